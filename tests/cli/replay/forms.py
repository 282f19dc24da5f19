"""Writes one ci16 SigMF recording again with NumPy, SciPy, h5py, sigmf-python and Python's own archivers.

Usage: forms.py GROUP RECORDING.sigmf-meta. Every form holds exactly the same values and goes into the current folder.
It prints the arguments that replay each form, as JSON.
"""

import gzip
import json
import lzma
import struct
import sys
import tarfile
import wave
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py  # type: ignore[import-untyped]
import numpy as np
import sigmf  # type: ignore[import-untyped]
from numpy.typing import NDArray
from scipy.io import savemat, wavfile

Forms = Iterator[list[str]]


class Recording:
    """The samples in the shapes that the writers need."""

    def __init__(self, meta: Path) -> None:
        self.meta = meta
        fields = json.loads(meta.read_text())["global"]
        self.rate = int(fields["core:sample_rate"])
        self.antennas: int = fields["core:num_channels"]
        values = np.fromfile(meta.with_suffix(".sigmf-data"), "<i2")
        self.pcm: NDArray[np.int16] = values.reshape(-1, 2 * self.antennas)
        self.by_time: NDArray[np.complex64] = (self.pcm.astype(np.float32) / 32768).view(np.complex64)
        self.rate_flag = ["--rate", str(self.rate)]


def numpy_forms(recording: Recording) -> Forms:
    by_time = recording.by_time
    by_antenna = np.ascontiguousarray(by_time.T)
    arrays: dict[str, NDArray[Any]] = {
        "by_time": by_time,
        "by_antenna": by_antenna,
        "by_time_fortran": np.asfortranarray(by_time),
        "by_antenna_fortran": np.asfortranarray(by_antenna.astype(np.complex128)),
        "big_endian": by_antenna.astype(">c16"),
        "spare_axis": by_antenna[np.newaxis],
        "pairs": recording.pcm.reshape(-1, recording.antennas, 2).transpose(1, 0, 2).copy(),
        "records": recording.pcm.view([("re", "<i2"), ("im", "<i2")]),
    }
    for name, array in arrays.items():
        np.save(f"{name}.npy", array)
        yield [f"{name}.npy", *recording.rate_flag]
    np.savez("plain.npz", rx=by_time, fs=recording.rate, gain=30.0)
    yield ["plain.npz"]
    np.savez_compressed("packed.npz", rx=by_antenna, gains=np.arange(3))
    yield ["packed.npz", "--entry", "rx", *recording.rate_flag]


def matlab_forms(recording: Recording) -> Forms:
    by_time, rate = recording.by_time, float(recording.rate)
    for version, compressed in (("v6", False), ("v7", True)):
        variables = {"note": "roof", "rx": by_time.astype(np.complex128), "Fs": rate, "gains": np.arange(3.0)}
        savemat(f"{version}.mat", variables, do_compression=compressed)
        yield [f"{version}.mat"]
        capture = {"pilots": np.array([1j, -1j]), "iq": by_time.T, "sample_rate": np.int64(rate)}
        savemat(f"{version}_struct.mat", {"capture": capture}, do_compression=compressed)
        yield [f"{version}_struct.mat", "--entry", "capture.iq"]
    cells = np.empty(2, object)
    cells[:] = ["roof", by_time]
    savemat("cells.mat", {"c": cells})
    yield ["cells.mat", *recording.rate_flag]


def hdf5_forms(recording: Recording) -> Forms:
    def pairs(array: NDArray[Any]) -> NDArray[Any]:
        """MATLAB's layout: the axes reversed, and complex numbers as two named fields."""
        return np.ascontiguousarray(array.T).view([("real", array.real.dtype), ("imag", array.real.dtype)])

    by_time = recording.by_time
    layouts: dict[str, tuple[NDArray[Any], dict[str, Any]]] = {
        "contiguous": (by_time, {}),
        "columns": (by_time.astype(np.complex128), {"compression": "gzip", "chunks": (3, 1000)}),
        "rows": (by_time.T, {"compression": "gzip", "shuffle": True, "fletcher32": True}),
        "struct": (by_time, {"compression": "gzip"}),
        "cells": (by_time, {}),
    }
    for name, (array, options) in layouts.items():
        with h5py.File(f"{name}.mat", "w", userblock_size=512) as file:
            path = {"struct": "capture/iq", "cells": "#refs#/b"}.get(name, "rx")
            dataset = file.create_dataset(path, data=pairs(array), **options)
            file["capture/Fs"] = np.array([[recording.rate]], np.uint64)
            file["note"] = np.full((2000, 1), ord("x"), np.uint16)
            file["note"].attrs["MATLAB_class"] = np.bytes_("char")
            if name == "struct":
                file["capture/pilots"] = pairs(np.array([[1j, -1j]]))
            if name == "cells":
                file.create_dataset("c", data=[[dataset.ref]], dtype=h5py.ref_dtype)
        with Path(f"{name}.mat").open("r+b") as header:
            header.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
        yield [f"{name}.mat", *(["--entry", "capture.iq"] if name == "struct" else [])]
    with h5py.File("plain.h5", "w") as file:
        file.create_dataset("rx", data=by_time, maxshape=(None, recording.antennas))
        file["sample_rate"] = float(recording.rate)
    yield ["plain.h5"]


def wav_forms(recording: Recording) -> Forms:
    pcm = recording.pcm
    encodings: dict[str, NDArray[Any]] = {
        "i16": pcm,
        "i32": pcm.astype(np.int32) << 16,
        "f32": pcm.astype(np.float32) / 32768,
        "f64": pcm / 32768,
    }
    for name, values in encodings.items():
        wavfile.write(f"{name}.wav", recording.rate, values)
        yield [f"{name}.wav"]
    with wave.open("i24.wav", "wb") as out:
        out.setparams((pcm.shape[1], 3, recording.rate, 0, "NONE", ""))
        out.writeframes((pcm.astype("<i4") << 8).view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
    yield ["i24.wav"]

    # SciPy writes RF64 only past 4 GiB, so this one is packed here and checked by its reader.
    channels, data, unknown = pcm.shape[1], pcm.tobytes(), 0xFFFFFFFF
    fields = (0xFFFE, channels, recording.rate, recording.rate * 2 * channels, 2 * channels, 16, 22, 16, 0)
    body = struct.pack("<4sIHHIIHHHHI", b"fmt ", 40, *fields) + bytes.fromhex("0100000000001000800000aa00389b71")
    body += struct.pack("<4sI", b"data", unknown) + data + struct.pack("<4sI", b"JUNK", 5000) + bytes(5000)
    sizes = struct.pack("<4sIQQQI", b"ds64", 28, 40 + len(body), len(data), len(pcm), 0)
    Path("rf64.wav").write_bytes(struct.pack("<4sI4s", b"RF64", unknown, b"WAVE") + sizes + body)
    np.testing.assert_array_equal(wavfile.read("rf64.wav")[1], pcm)
    yield ["rf64.wav"]


def archive_forms(recording: Recording) -> Forms:
    for name in ("a.sigmf", "a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip"):
        sigmf.fromfile(recording.meta).tofile(name)
        yield [name, "--verify"]

    names = [f"antenna{index}" for index in range(recording.antennas)]
    for index, name in enumerate(names):
        recording.by_time[:, index].tofile(f"{name}.sigmf-data")
        fields = {"core:datatype": "cf32_le", "core:sample_rate": recording.rate}
        sigmf.SigMFFile(data_file=f"{name}.sigmf-data", global_info=fields).tofile(name)
    sigmf.SigMFCollection([f"{name}.sigmf-meta" for name in names]).tofile("array")
    yield ["array.sigmf-collection", "--verify"]
    with tarfile.open("array.sigmf.gz", "w:gz", compresslevel=1) as tar, zipfile.ZipFile("array.zip", "w") as folder:
        members = {f"{name}{end}": f"{name}/" for name in names for end in (".sigmf-data", ".sigmf-meta")}
        for member, parent in {**members, "array.sigmf-collection": ""}.items():
            tar.add(member, f"./{parent}{member}")
            folder.write(member, f"{'long name ' * 12}/{member}")
    yield ["array.sigmf.gz"]
    yield ["array.zip"]

    raw = ["--antennas", str(recording.antennas), *recording.rate_flag]
    Path("raw.cs16.gz").write_bytes(gzip.compress(recording.pcm.tobytes(), 1))
    yield ["raw.cs16.gz", *raw]
    Path("raw.cs16.xz").write_bytes(lzma.compress(recording.pcm.tobytes(), preset=0))
    yield ["raw.cs16.xz", *raw]


GROUPS: dict[str, Callable[[Recording], Forms]] = {
    "numpy": numpy_forms,
    "matlab": matlab_forms,
    "hdf5": hdf5_forms,
    "wav": wav_forms,
    "archives": archive_forms,
}

if __name__ == "__main__":
    print(json.dumps(list(GROUPS[sys.argv[1]](Recording(Path(sys.argv[2]))))))
