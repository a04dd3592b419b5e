"""Downloading public data sets into the user's cache, with checksums."""

import time
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from hashlib import sha1
from pathlib import Path
from typing import cast

from heartclass import reference
from heartclass.io.files import write_files
from impls.errors import InputError

_REPORT_COMMIT = "02fd8704dac37fc3a77a5aad26cf914a199fee21"
_MATHWORKS_COMMIT = "0ad9581e1e43b6d4fca031a36de649c2d2a3e86d"
_ECGDATA_BLOB = "7eeef24a230b418cd0818c3182473dae192189d1"  # Its name in git, at that commit.
_GITHUB = "https://raw.githubusercontent.com"
_ATTEMPTS = 3
_TIMEOUT_S = 30
_FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 120
_TRANSIENT_STATUSES = (408, 425, 429, 500, 502, 503, 504)

Digests = dict[str, str | None]  # Each file's SHA-256, by its name in the data set.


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


def files_of(name: str, records: Sequence[str] = ()) -> Digests:
    """List a data set's files with their digests, or only those of the given MIT-BIH records."""
    if records and name != "mitdb":
        raise InputError(f"--records chooses among the records of mitdb. {name} is fetched whole.")
    if name == "ecgdata":
        return {"ECGData.zip": None}  # MathWorks publishes none, so `_unpack` checks git's hash.
    files = reference.checksums(name)
    known = dict.fromkeys(Path(file).stem for file in files)
    if unknown := [record for record in records if record not in known]:
        raise InputError(f"{name} has no record {unknown[0]}. It has: {', '.join(known)}.")
    return {file: sha for file, sha in files.items() if Path(file).stem in (records or known)}


def fetch(
    name: str, files: Digests, folder: Path, mirror: str | None, announce: Callable[[str], None]
) -> None:
    """Download those of the files that are missing or damaged, and retry transient errors.

    Finished files are kept, so a second call continues where an interrupted one stopped.
    """
    address = (mirror or DATA_SETS[name].address).rstrip("/")
    for file, digest in files.items():
        announce(f"Fetching {file}")
        url = f"{address}/{file}"
        for attempt in range(_ATTEMPTS):
            if (failure := _download(url, digest, folder / file)) is None:
                break
            pause_s = max(failure.wait_s, _FIRST_PAUSE_S * 2**attempt)
            if failure.final:
                raise InputError(f"Cannot fetch {url}: {failure.cause}.")
            if attempt + 1 == _ATTEMPTS or pause_s > _LONGEST_PAUSE_S:
                when = f" in {failure.wait_s:.0f} s" if failure.wait_s else ""
                raise InputError(
                    f"Cannot fetch {url}: {failure.cause}. Run the command again{when} to go on."
                )
            announce(f"Waiting {pause_s:.0f} s: {failure.cause}")
            time.sleep(pause_s)


@dataclass(frozen=True)
class _Failure:
    cause: str
    final: bool = False  # Asking again would get the same answer.
    wait_s: float = 0.0  # What the server asks for.


def _download(url: str, digest: str | None, target: Path) -> _Failure | None:
    import pooch
    from requests import Response, exceptions

    pooch.get_logger().setLevel("ERROR")
    try:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_S)
        pooch.retrieve(url, digest, target.name, target.parent, downloader=downloader)
        if target.suffix == ".zip":
            _unpack(target)
    except exceptions.HTTPError as error:
        response = cast(Response, error.response)
        status, wait_s = (
            response.status_code,
            _seconds_until(response.headers.get("Retry-After", "")),
        )
        return _Failure(f"the server answered {status}", status not in _TRANSIENT_STATUSES, wait_s)
    except exceptions.ChunkedEncodingError:
        return _Failure("the download was cut off")
    except exceptions.SSLError as error:
        advice = "If a proxy signs the traffic, name its certificate in REQUESTS_CA_BUNDLE"
        return _Failure(f"TLS failed ({_root_cause(error)}). {advice}", final=True)
    except exceptions.ProxyError as error:
        return _Failure(f"the proxy failed ({_root_cause(error)})")
    except exceptions.RequestException as error:
        # requests reports a malformed address as a ValueError too.
        return _Failure(f"no connection ({_root_cause(error)})", isinstance(error, ValueError))
    except ValueError:
        return _Failure("its checksum is wrong, so the download is corrupt and was discarded")
    return None


def _root_cause(error: BaseException) -> str:
    while deeper := error.__cause__ or error.__context__:
        error = deeper
    return str(error) or type(error).__name__


def _seconds_until(retry_after: str) -> float:
    """Read a Retry-After header, which holds seconds or a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    with suppress(ValueError):
        moment = parsedate_to_datetime(retry_after)
        moment = moment.replace(tzinfo=moment.tzinfo or UTC)
        return max(0.0, (moment - datetime.now(UTC)).total_seconds())
    return 0.0


def _unpack(archive: Path) -> None:
    try:
        blob = b"blob %d\0%b" % (archive.stat().st_size, archive.read_bytes())
        if sha1(blob, usedforsecurity=False).hexdigest() != _ECGDATA_BLOB:
            raise zipfile.BadZipFile
        with zipfile.ZipFile(archive) as packed:
            wanted = [e for e in packed.infolist() if Path(e.filename).name == "ECGData.mat"]
            content = packed.read(wanted[0])
    except Exception as error:  # Damage shows in zipfile, zlib or the lookup.
        archive.unlink()
        raise ValueError from error
    write_files({archive.with_name("ECGData.mat"): content})
