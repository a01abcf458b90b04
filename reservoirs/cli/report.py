"""`reservoirs report`."""


def report() -> None:
    raise NotImplementedError
