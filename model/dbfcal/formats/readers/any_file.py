"""Recognition of a file's format, by its suffix or else by its first bytes."""

from pathlib import Path

from dbfcal.errors import InputError
from dbfcal.formats.mapped import Region
from dbfcal.formats.readers import hdf5, matlab, numpy_files, raw, sigmf
from dbfcal.formats.readers.container import read_container
from dbfcal.formats.readers.csv_capture import read_csv
from dbfcal.formats.readers.options import FileOptions
from dbfcal.formats.recording import Recording, arrange

_SUFFIXES = {
    "SigMF": (sigmf.META, sigmf.DATA),
    "SigMF collection": (sigmf.COLLECTION,),
    "SigMF archive": sigmf.ARCHIVES,
    ".npy": (".npy",),
    ".npz": (".npz",),
    "MATLAB": (".mat",),
    "HDF5": (".h5", ".hdf5", ".hdf", ".he5", ".nc"),
    "CSV": (".csv", ".tsv", ".txt"),
}
_MAGIC = {
    b"\x93NUMPY": ".npy",
    b"PK\x03\x04": ".npz",
    b"MATLAB 5.0": "MATLAB",
    b"MATLAB 7.3": "HDF5",
    b"\x89HDF\r\n\x1a\n": "HDF5",
}
_OPTIONS = {
    "SigMF": (),
    "SigMF collection": (),
    "SigMF archive": ("variable",),
    ".npy": ("axes",),
    ".npz": ("variable", "axes"),
    "MATLAB": ("variable", "axes"),
    "HDF5": ("variable", "axes"),
    "CSV": ("columns", "radix", "word_bits", "packed"),
    "raw": ("dtype", "header_bytes"),
}


def read_file(path: Path, options: FileOptions, channels: int | None, *, real: bool) -> Recording:
    """`channels` is the count in a raw file. `real` says that IF samples are expected."""
    kind = "capture"
    try:
        path = _existing(path)
        file = Region.of_file(path)
        kind = _recognise(path, file, options)
        options.allow_only(_OPTIONS[kind], str(path), f"{kind} files")
        return _read(kind, path, file, options, channels, real)
    except InputError:
        raise
    except Exception as error:
        # NumPy, h5py and the archive modules answer a damaged file with a dozen exception types.
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"{error.filename}: {error.strerror}") from error
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(f"{path}: truncated, damaged or not a {kind} file ({cause})") from error


def _existing(path: Path) -> Path:
    if path.is_file():
        return path
    if path.is_dir():
        raise InputError(f"{path} is a folder; name the capture's file, or one file per channel")
    if path.exists():
        raise InputError(f"{path} is not a regular file; save the stream to a file first")
    # SigMF tools name a recording by what its two files have in common.
    meta = path.with_name(path.name + sigmf.META)
    if meta.is_file():
        return meta
    raise InputError(f"{path}: no such file")


def _recognise(path: Path, file: Region, options: FileOptions) -> str:
    if not file.size:
        raise InputError(f"{path}: the file is empty")
    name = path.name.lower()
    by_suffix = next((kind for kind, endings in _SUFFIXES.items() if name.endswith(endings)), "")
    if name.endswith(sigmf.DATA) and options.dtype and not path.with_suffix(sigmf.META).exists():
        return "raw"
    if by_suffix.startswith("SigMF"):
        return by_suffix
    head = file.read(0, min(file.size, 16))
    by_content = next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), "")
    if by_content == ".npz" and not by_suffix:
        by_content = ""  # Spreadsheets are zip files too, and four bytes can match by chance.
    if options.columns or options.radix or options.packed:
        by_suffix = by_suffix or "CSV"
    if by_content or by_suffix:
        return by_content or by_suffix
    if options.dtype or raw.datatype_of_suffix(path.suffix):
        return "raw"
    raise InputError(
        f"{path}: not a SigMF, .npy, .npz, .mat, HDF5 or .csv file; "
        "for raw I/Q samples give --dtype and --channels"
    )


def _read(
    kind: str, path: Path, file: Region, options: FileOptions, channels: int | None, real: bool
) -> Recording:
    match kind:
        case "SigMF":
            return sigmf.read_pair(path)
        case "SigMF collection":
            return sigmf.read_collection(path)
        case "SigMF archive":
            return sigmf.read_archive(path, options.variable)
        case ".npy":
            return arrange(file.name, numpy_files.npy_array(file), options.axes)
        case "raw":
            skipped = options.header_bytes or 0
            if not 0 <= skipped < file.size:
                raise InputError(f"{path}: --header-bytes must be from 0 to {file.size - 1}")
            dtype = options.dtype or raw.datatype_of_suffix(path.suffix) or ""
            return raw.read_raw(file.part(skipped), dtype, channels, real=real)
        case "CSV":
            return read_csv(path, options, real=real)
        case "MATLAB":
            arrays = matlab.matlab_arrays(file)
        case "HDF5":
            arrays = hdf5.hdf5_arrays(path)
        case _:
            arrays = numpy_files.npz_arrays(path)
    return read_container(file.name, arrays, options, real=real)
