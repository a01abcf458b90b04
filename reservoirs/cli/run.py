"""`reservoirs run`."""


def run() -> None:
    raise NotImplementedError
