"""Writers of the formats that heartclass reads, from their specifications. Signals are in mV."""

import json
import struct
from binascii import crc_hqx

import edfio
import h5py
import numpy as np
import scipy.io
import wfdb
from pydicom import Dataset, FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian

NAMES = ("II", "V1")


def microvolts(signal):
    return np.round(signal * 1000).astype("<i2")


def edf(path, signal, fs, kind=(edfio.Edf, edfio.EdfSignal)):
    leads = zip(signal.T, NAMES, strict=True)
    kind[0](
        [kind[1](lead_values, fs, label=n, physical_dimension="mV") for lead_values, n in leads]
    ).write(path)


def bdf(path, signal, fs):
    edf(path, signal, fs, (edfio.Bdf, edfio.BdfSignal))


def ishne(path, signal, fs):
    header = bytearray(522)
    struct.pack_into("<8s2x4i", header, 0, b"ISHNE1.0", 4, len(signal), 522, 526)
    struct.pack_into("<3h", header, 156, 2, 6, 11)
    struct.pack_into("<2h", header, 206, 1000, 1000)
    struct.pack_into("<h", header, 272, fs)
    path.write_bytes(bytes(header) + b"note" + microvolts(signal).tobytes())


def dataset(**fields):
    made = Dataset()
    made.update(fields)
    return made


def dicom(path, signal, fs):
    channels = [
        dataset(
            ChannelSourceSequence=[dataset(CodeMeaning=f"Lead {name}")],
            ChannelSensitivity=2,
            ChannelSensitivityCorrectionFactor=0.5,
            ChannelSensitivityUnitsSequence=[dataset(CodeValue="uV")],
        )
        for name in NAMES
    ]
    group = dataset(
        NumberOfWaveformChannels=2,
        NumberOfWaveformSamples=len(signal),
        SamplingFrequency=fs,
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        WaveformData=microvolts(signal).tobytes(),
    )
    whole = dataset(
        SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.2",
        SOPInstanceUID="1.2.3",
        WaveformSequence=[group],
    )
    whole.file_meta = FileMetaDataset()
    whole.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    whole.save_as(path, enforce_file_format=True)


def aecg(path, signal, fs):
    clock = f'<code code="TIME_RELATIVE"/><value><increment value="{1000 / fs}" unit="ms"/></value>'
    leads = [
        f'<code code="MDC_ECG_LEAD_{name}"/><value><origin value="0" unit="uV"/>'
        f'<scale value="1" unit="uV"/><digits>{" ".join(map(str, lead_values))}</digits></value>'
        for lead_values, name in zip(microvolts(signal).T, NAMES, strict=True)
    ]
    inner = "".join(
        f"<component><sequence>{lead_values}</sequence></component>"
        for lead_values in (clock, *leads)
    )
    path.write_text(
        '<?xml version="1.0"?><AnnotatedECG xmlns="urn:hl7-org:v3"><component><series><component>'
        f"<sequenceSet>{inner}</sequenceSet></component></series></component></AnnotatedECG>"
    )


def huffman(values):
    """Second differences under the default table."""
    values = values.astype(int)
    bits = ""
    for value in [*values[:2], *np.diff(values, 2)]:
        if abs(value) <= 8:
            bits += "1" * abs(value) + "0" + ("" if value == 0 else str(int(value < 0)))
        else:
            bits += (
                f"1111111110{value & 255:08b}"
                if abs(value) < 128
                else f"1111111111{value & 65535:016b}"
            )
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def scp(path, signal, fs, packed=True, beat_at=None):
    def samples(leads):
        data = [
            huffman(lead_values) if packed else lead_values.tobytes() for lead_values in leads.T
        ]
        return struct.pack(
            "<HHBB2H", 1000, round(1e6 / fs), 2 * packed, 0, *map(len, data)
        ) + b"".join(data)

    def section(number, body):
        rest = (
            struct.pack("<HIBB6s", number, 16 + len(body), 20, 20, b"SCPECG" * (not number)) + body
        )
        return struct.pack("<H", crc_hqx(rest, 0xFFFF)) + rest

    digital, bodies = microvolts(signal), {2: struct.pack("<H", 19_999)} if packed else {}
    leads = b"".join(struct.pack("<IIB", 1, len(signal), code) for code in (2, 3))
    bodies[3] = bytes([2, 20 + bool(beat_at)]) + leads
    if beat_at:  # One beat is stored as the reference, and taken out of the rhythm.
        span = slice(beat_at - fs // 10, beat_at + fs // 10)
        places = 0, span.start + 1, beat_at + 1, span.stop
        bodies[4] = struct.pack("<3HH3I", 200, fs // 10 + 1, 1, *places)
        bodies[5] = samples(digital[span])
        digital[span] = 0
    bodies[6] = samples(digital)
    at, pointers = 7 + 16 + 10 * len(bodies), b""
    for number, body in bodies.items():
        pointers += struct.pack("<HII", number, 16 + len(body), at)
        at += 16 + len(body)
    rest = struct.pack("<I", at - 1) + b"".join(
        map(section, [0, *bodies], [pointers, *bodies.values()])
    )
    path.write_bytes(struct.pack("<H", crc_hqx(rest, 0xFFFF)) + rest)


def biopac(path, signal, fs):
    """AcqKnowledge 2.0, the plainest version."""
    content = struct.pack("<hiihhhd", 0, 30, 322, 2, 0, 0, 1000 / fs).ljust(322, b"\0")
    for number, name in enumerate(NAMES):
        fields = 112, number, name.encode(), b"mV", len(signal), 0.001, 0, number
        content += struct.pack("<ih40s22x20siddh2x", *fields)
    content += struct.pack("<6h", 4, 0, 2, 2, 2, 2) + microvolts(signal).tobytes()
    path.write_bytes(content + bytes(8))


def matlab(path, signal, fs, **options):
    inner = {"data": signal * 1000, "labels": list(NAMES), "units": "uV", "samplingRate": fs}
    with path.open("wb") as file:
        scipy.io.savemat(file, {"recording": inner, "age": 60}, **options)


def matlab_packed(path, signal, fs):
    matlab(path, signal, fs, do_compression=True)


def matlab_73(path, signal, fs):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["II"], file["V1"], file["Fs"] = signal.T[:1] / 1e3, signal.T[1:] / 1e3, [[fs]]
        file["units"] = np.array([[ord("V")]], dtype="<u2")
        file["units"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def json_file(path, signal, fs):
    leads = dict(zip(NAMES, microvolts(signal).T.tolist(), strict=True))
    path.write_text(json.dumps({"sampling_frequency": fs, "unit": "µV", "leads": leads}, indent=1))


def table(path, signal, fs):
    rows = np.column_stack([np.arange(len(signal)) / fs, signal])
    np.savetxt(path, rows, "%.4f", ",", header="time,II,V1", comments="")


def wfdb_header(path, signal, fs):
    settings = {"fmt": ["212"] * 2, "adc_gain": [500] * 2, "baseline": [0, 0]}
    wfdb.wrsamp(
        path.stem, fs, ["mV"] * 2, list(NAMES), signal, write_dir=str(path.parent), **settings
    )


WRITERS = [
    edf,
    bdf,
    ishne,
    dicom,
    aecg,
    scp,
    biopac,
    matlab,
    matlab_packed,
    matlab_73,
    json_file,
    table,
]
