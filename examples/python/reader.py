"""Reads the typed poster of ../c/publish.ts, with nothing but ctypes."""

import ctypes
import sys
from pathlib import Path

ERROR = -1
FIO_GETSIZE = 3


class Battery(ctypes.Structure):
    """The struct that `h2 type battery --c` prints."""

    _fields_ = [
        ("name", ctypes.c_char * 16),
        ("charging", ctypes.c_bool),
        ("volts", ctypes.c_double),
        ("cells", ctypes.c_float * 3),
    ]


def load_comlib():
    """The library, with the functions used here declared. They raise OSError where C returns ERROR."""
    path = Path(__file__).resolve().parents[2] / "build/c/libcomlib.so"
    if not path.exists():
        raise OSError(f"{path} is missing: run `npm run build:c`")
    comlib = ctypes.CDLL(str(path))
    comlib.comlibErrorMessage.restype = ctypes.c_char_p

    def check(result, _function, _arguments):
        if result == ERROR:
            raise OSError(comlib.comlibErrorMessage().decode(errors="replace"))
        return result

    for function, arguments in [
        (comlib.posterFind, [ctypes.c_char_p, ctypes.POINTER(ctypes.c_void_p)]),
        (comlib.posterIoctl, [ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p]),
        (comlib.posterRead, [ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p, ctypes.c_int]),
    ]:
        function.argtypes = arguments
        function.errcheck = check
    return comlib


def main():
    comlib = load_comlib()
    poster = ctypes.c_void_p()
    comlib.posterFind(b"battery", ctypes.byref(poster))

    # C sees only bytes, so the size is the one check of the type that it can make.
    size = ctypes.c_size_t()
    comlib.posterIoctl(poster, FIO_GETSIZE, ctypes.byref(size))
    if size.value != ctypes.sizeof(Battery):
        sys.exit(f"the poster holds {size.value} bytes, and Battery takes {ctypes.sizeof(Battery)}")

    battery = Battery()
    comlib.posterRead(poster, 0, ctypes.byref(battery), size.value)
    state = "charging" if battery.charging else "discharging"
    print(f"{battery.name.decode()}: {battery.volts} V, {state}, cells {list(battery.cells)}")


if __name__ == "__main__":
    try:
        main()
    except OSError as error:
        sys.exit(str(error))
