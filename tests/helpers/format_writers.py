"""Writers of the formats that heartclass reads, from their specifications. Signals are in mV."""

import json
import struct
import zlib
from base64 import b64encode
from binascii import crc_hqx

import edfio
import h5py
import numpy as np
import scipy.io
import wfdb
from pydicom import Dataset, FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian

NAMES = ("II", "V1")
PATIENT = "patient-4711"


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


def scp(path, signal, fs, packed=True, beat_at=None, version=20, too_many=0, more=()):
    def samples(leads):
        data = [
            huffman(lead_values) if packed else lead_values.tobytes() for lead_values in leads.T
        ]
        return struct.pack(
            "<HHBB2H", 1000, round(1e6 / fs), 2 * packed, packed and version >= 30, *map(len, data)
        ) + b"".join(data)

    def section(number, body):
        rest = (
            struct.pack(
                "<HIBB6s", number, 16 + len(body), version, version, b"SCPECG" * (not number)
            )
            + body
        )
        return struct.pack("<H", crc_hqx(rest, 0xFFFF)) + rest

    digital, bodies = (
        microvolts(signal),
        {2: struct.pack("<H", 19_999)} if packed and version < 30 else {},
    )
    leads = b"".join(struct.pack("<IIB", 1, len(signal) + too_many, code) for code in (2, 3))
    bodies[3] = bytes([2, 20 + bool(beat_at)]) + leads
    if beat_at:  # One beat is stored as the reference, and taken out of the rhythm.
        span = slice(beat_at - fs // 10, beat_at + fs // 10)
        places = 0, span.start + 1, beat_at + 1, span.stop
        bodies[4] = struct.pack("<3HH3I", 200, fs // 10 + 1, 1, *places)
        bodies[5] = samples(digital[span])
        digital[span] = 0
    bodies[6] = samples(digital)
    bodies |= dict(more)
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


def muse(path, signal, fs):
    def waveform(kind, leads):
        data = [lead_values.tobytes() for lead_values in microvolts(leads).T]
        inner = "".join(
            f"<LeadData><LeadSampleCountTotal>{len(leads)}</LeadSampleCountTotal>"
            "<LeadAmplitudeUnitsPerBit>1,0</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{name}</LeadID>"
            f"<LeadDataCRC32>{zlib.crc32(raw)}</LeadDataCRC32>"
            f"<WaveFormData>{b64encode(raw).decode()}</WaveFormData></LeadData>"
            for name, raw in zip(NAMES, data, strict=True)
        )
        rate = f"<SampleBase>{fs // 10}</SampleBase><SampleExponent>1</SampleExponent>"
        return f"<Waveform><WaveformType>{kind}</WaveformType>{rate}{inner}</Waveform>"

    path.write_text(
        '<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd">'
        f"<RestingECG><PatientDemographics><PatientID>{PATIENT}</PatientID></PatientDemographics>"
        f"{waveform('Median', signal[:fs])}{waveform('Rhythm', signal)}</RestingECG>"
    )


def xli(values):
    """Second differences, as their high and then their low bytes, in LZW codes for single bytes."""
    values = values.astype(int)
    residuals = -np.diff(values, 2)
    words = np.r_[values[:2], residuals[1:] + 64, 64].astype(">i2").view(np.uint8)
    bits = "".join(f"{byte:010b}" for byte in np.r_[words[0::2], words[1::2]]) + "1" * 10
    data = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))
    return struct.pack("<ihh", len(data), 1, residuals[0]) + data


def sierra(path, signal, fs):
    pulse = np.repeat([[0, 0], [1, 1], [0, 0]], fs // 5, axis=0)
    leads = microvolts(np.r_[signal, pulse]).T
    path.write_text(
        '<?xml version="1.0" encoding="UTF-16"?><restingecgdata xmlns="http://www3.medical.philips.com">'
        f"<patient><patientid>{PATIENT}</patientid></patient><dataacquisition>"
        f"<signalcharacteristics><samplingrate>{fs}</samplingrate><resolution>1</resolution>"
        '</signalcharacteristics></dataacquisition><waveforms><parsedwaveforms compression="XLI" '
        f'dataencoding="Base64" leadlabels="{" ".join(NAMES)}" numberofleads="2" '
        f'durationperchannel="{1000 * leads.shape[1] // fs}">'
        f"{b64encode(b''.join(map(xli, leads))).decode()}"
        "</parsedwaveforms></waveforms></restingecgdata>",
        "utf-16",
    )


def kardia(path, signal, fs, byte=np.uint8):
    blocks = {b"info": b"2020-01-02T03:04:05", b"fmt ": struct.pack("<BHH3x", 1, fs, 1000)}
    blocks |= dict(zip((b"ecg2", b"ecg7"), map(bytes, microvolts(signal).T.copy()), strict=True))
    framed = [key + struct.pack("<I", len(data)) + data for key, data in blocks.items()]
    sums = (int(np.frombuffer(block, byte).sum()) % 2**32 for block in framed)
    body = b"".join(block + struct.pack("<I", next(sums)) for block in framed)
    path.write_bytes(b"ALIVE\0\0\0\5\0\0\0" + body)


def hdf5(path, signal, fs):
    with h5py.File(path, "w") as file:
        samples = file.create_dataset(f"{PATIENT}/ecg", data=signal * 1000)
        samples.attrs.update({"sampling_rate": fs, "units": "uV", "labels": NAMES})


def npz(path, signal, fs):
    with path.open("wb") as file:
        np.savez_compressed(file, signal=signal, fs=fs, leads=NAMES, extra=np.array([{}]))


def labchart(path, signal, fs):
    lines = [f"Interval=\t{1000 / fs} ms", "ChannelTitle=\t" + "\t".join(NAMES)]
    lines += ["Range=\t2.000 mV\t10.000 V", "UnitName=\t*\tmV"]
    lines += [f"{at / fs:g}\t{one:.4f}\t{two:.4f}" for at, (one, two) in enumerate(signal)]
    lines[9] += "\t#* stand up"
    path.write_text("\n".join(lines))


WRITERS = [
    muse,
    sierra,
    kardia,
    hdf5,
    npz,
    labchart,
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
