"""Downloading public data sets into the user's cache, with checksums."""

import os
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from heartclass import reference
from heartclass.files import write_files
from impls.errors import InputError

CACHE_VARIABLE = "HEARTCLASS_CACHE"
_REPORT_COMMIT = "02fd8704dac37fc3a77a5aad26cf914a199fee21"
_MATHWORKS_COMMIT = "0ad9581e1e43b6d4fca031a36de649c2d2a3e86d"
_GITHUB = "https://raw.githubusercontent.com"
_ATTEMPTS = 3
_TIMEOUT_S = 30
_LARGEST_UNPACKED = 2**30


@dataclass(frozen=True)
class DataSet:
    address: str
    credit: str


DATA_SETS = {
    "mitdb": DataSet(
        "https://physionet.org/files/mitdb/1.0.0",
        "MIT-BIH Arrhythmia Database (Moody and Mark), from PhysioNet, under ODC-By 1.0.",
    ),
    "report-2016": DataSet(
        f"{_GITHUB}/LJBD/studies-esdmit-heart-class/{_REPORT_COMMIT}",
        "Packages and models of Moduł HeartClass (Ciszewski, Dudek and Mucha, 2016). "
        "No licence is stated, so do not redistribute them.",
    ),
    "ecgdata": DataSet(
        f"{_GITHUB}/mathworks/physionet_ECG_data/{_MATHWORKS_COMMIT}",
        "ECGData.mat, prepared by MathWorks from three PhysioNet databases.",
    ),
}


def cache_folder(name: str) -> Path:
    import pooch

    return Path(os.environ.get(CACHE_VARIABLE) or pooch.os_cache("heartclass")) / name


def files_of(name: str) -> dict[str, str | None]:
    """Local name to SHA-256. MathWorks publishes none: its commit and the zip's CRC stand in."""
    return {"ECGData.zip": None} if name == "ecgdata" else dict(reference.checksums(name))


def fetch(name: str, folder: Path, mirror: str | None, announce: Callable[[str], None]) -> None:
    """Download what is missing or damaged. Whole files stay, so a second call goes on."""
    import pooch
    import requests

    pooch.get_logger().setLevel("ERROR")
    address = (mirror or DATA_SETS[name].address).rstrip("/")
    for file, digest in files_of(name).items():
        announce(f"Fetching {file}")
        target, url = folder / file, f"{address}/{file}"
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_S)
                pooch.retrieve(url, digest, target.name, target.parent, downloader=downloader)
                if target.suffix == ".zip":
                    _unpack(target)
                break
            except requests.HTTPError as error:
                cause = f"the server answered {getattr(error.response, 'status_code', error)}"
            except requests.exceptions.ChunkedEncodingError:
                cause = "the download was cut off"
            except requests.RequestException as error:
                cause = f"no connection ({type(error).__name__})"
            except ValueError:
                cause = "its checksum is wrong, so the download is corrupt and was discarded"
            if attempt == _ATTEMPTS:
                raise InputError(f"Cannot fetch {url}: {cause}. Run the command again to go on.")


def _unpack(archive: Path) -> None:
    try:
        with zipfile.ZipFile(archive) as packed:
            wanted = [e for e in packed.infolist() if Path(e.filename).name == "ECGData.mat"]
            if wanted[0].file_size > _LARGEST_UNPACKED:
                raise zipfile.BadZipFile
            content = packed.read(wanted[0])
    except Exception as error:  # Damage shows in zipfile, zlib or the lookup.
        archive.unlink()
        raise ValueError from error
    write_files({archive.with_name("ECGData.mat"): content})
