"""Formats that are recognised only so that they can be refused by their name."""

import re

_UNPACK, _EXPORT = "unpack it first", "export its data as CSV"
_TO_WAV, _NO_DATA = "convert it to WAV", "it holds no table of numbers"

# Each signature is one that no text table begins with.
_SIGNATURES = [
    (rb"fLaC[\0\x80]", "FLAC sound", _TO_WAV),
    (rb"OggS\0", "Ogg sound", _TO_WAV),
    (rb"ID3[\2-\4]|\xff[\xfb\xf3\xf2]", "MP3 sound", _TO_WAV),
    (rb"FORM....AIF[FC]", "AIFF sound", _TO_WAV),
    (rb"\.snd\0", "Sun audio", _TO_WAV),
    (rb"\0...ftyp", "MPEG-4 sound or video", _TO_WAV),
    (rb"\x28\xb5\x2f\xfd", "Zstandard data", _UNPACK),
    (rb"\x04\x22\x4d\x18", "LZ4 data", _UNPACK),
    (rb"\x1f\x9d", "data packed by compress (.Z)", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar(\0|  \0)", "a tar archive", _UNPACK),
    (rb"%PDF-\d", "a PDF document", _NO_DATA),
    (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*",
        "an image (PNG, JPEG, GIF or TIFF)",
        _NO_DATA,
    ),
    (
        rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype html|html|table))",
        "HTML",
        "if it was downloaded, fetch the raw file",
    ),
    (
        rb"(<\?xml[^>]*>\s*)?<VTKFile|# vtk DataFile",
        "a VTK file",
        "name the series, for analyze, modes or dmd",
    ),
    (rb"(\xef\xbb\xbf)?<\?xml", "XML", _EXPORT),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file itself with git lfs pull"),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb"GRIB....?.?[\0-\2]", "GRIB", "convert it to NetCDF"),
    (rb"\x0e\x03\x13\x01", "HDF4", "convert it to HDF5"),
    (
        rb"T\0?i\0?t\0?l\0?e\0?:.*\n\0?P\0?l\0?o\0?t\0?n\0?a\0?m\0?e\0?:",
        "a SPICE raw file",
        "export its traces as text",
    ),
    (rb"FEA1[\0-\x08]?.{0,8}\0", "Feather version 1", "write it again with pyarrow"),
    (rb"\xff\xff\xff\xff..\0\0", "an Arrow stream", "write it as Feather or Parquet"),
    (rb"ORC[\0-\x08\x11]|Obj\x01", "ORC or Avro", "write it as Parquet"),
    (rb"RD[XA][23]\n|X\n\0\0\0", "R data", _EXPORT),
    (rb"<stata_dta>", "a Stata file", _EXPORT),
    (rb"\$FL[23]@", "an SPSS file", _EXPORT),
    (rb"\0{12}\xc2\xea\x81\x60", "a SAS file", _EXPORT),
    (rb"root\0", "a ROOT file", _EXPORT),
    (rb"TDSh.\0\0\0", "the index of a TDMS file", "give the .tdms file itself"),
    (rb"(MDF     |UnFinMF )\d", "an ASAM MDF file", _EXPORT),
    (rb"(0 {7}|\xffBIOSEMI)[^\n]{160}\d\d\.\d\d\.\d{4}\.", "an EDF or BDF recording", _EXPORT),
    (rb"\d{6}[DRQM][ \0][^\n]{12}[\x07\x08]", "miniSEED", "open it with ObsPy"),
    (
        rb"(#\d+)?WAVEDESC|..:WFM#0|:WFM(PRE|P):|(AG|RG)\d\d...\0",
        "an oscilloscope's own format",
        _EXPORT,
    ),
    (rb"#!TDV\d", "Tecplot's binary format", _EXPORT),
    (rb"#std [48] ", "a Nek5000 field", "give the history points (.his)"),
    (
        rb"\xff\xff\x27\x05|\0\0\x07[\xc9\xcb]",
        "a binary GROMACS file",
        "extract an .xvg file with gmx",
    ),
]


def check_is_read(head: bytes) -> None:
    """Refuse a file whose first bytes are those of a format that is not read."""
    # Most tables are plainly none of these, which saves compiling the patterns.
    if re.match(rb"[^\0-\x08<%]*\n[^\0-\x08]*\Z", head) and not re.match(
        rb"# vtk|version |Title:|\s*<", head
    ):
        return
    for signature, name, remedy in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            raise ValueError(f"this is {name}, which is not read; {remedy}")
