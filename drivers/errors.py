"""The one error that users are meant to see, and those that end inside a driver."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause; the command line exits with 2."""


class DeviceError(Exception):
    """A device cannot be reached or understood. Its driver shows this as its health, and tries again."""


class RefusedError(DeviceError):
    """The device is there, but will not do what was asked."""


class UnreachableError(DeviceError):
    """There is no connection to its address."""
