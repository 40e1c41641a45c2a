"""Small files of each binary format, as bytes."""

import io
import struct
import tempfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file, savemat


def written(write):
    content = io.BytesIO()
    write(content)
    return content.getvalue()


def on_disk(write):
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "file.mat"))
        return path.read_bytes()


def npy(array):
    return written(lambda file: np.save(file, array))


def npz(**arrays):
    return written(lambda file: np.savez(file, **arrays))


def zipped(members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def mat(**variables):
    return written(lambda file: savemat(file, variables, do_compression=True))


def mat_with_objects(version, **variables):
    matio = pytest.importorskip("matio")
    return on_disk(lambda path: matio.save_to_mat(path, variables, version=version))


def undecodable_object(name, kind):
    """A variable as MATLAB writes an object, to append to a file that lacks its contents."""

    def element(code, content):
        return struct.pack("<II", code, len(content)) + content + bytes(-len(content) % 8)

    reference = written(
        lambda file: savemat(file, {"r": np.uint32([[0xDD000000, 2, 1, 1, 1, 1]]).T})
    )
    texts = b"".join(element(1, text.encode()) for text in (name, "MCOS", kind))
    return element(14, element(6, struct.pack("<II", 17, 0)) + texts + reference[128:])


def hdf5(fill=None, *, matlab=False, **datasets):
    def write(path):
        with h5py.File(path, "w", userblock_size=512 * matlab) as file:
            file.update(datasets)
            if fill:
                fill(file)

    content = on_disk(write)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + content[128:] if matlab else content


def netcdf(**variables):
    """A classic file. Each variable is its values and its attributes, along 'time'."""

    def write(path):
        with netcdf_file(path, "w") as file:
            file.createDimension("time", None)
            for name, (values, attributes) in variables.items():
                variable = file.createVariable(name, values.dtype, ("time",))
                variable[:] = values
                for key, value in attributes.items():
                    setattr(variable, key, value)

    return on_disk(write)
