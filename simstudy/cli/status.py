"""`simstudy status`."""

from argparse import Namespace

import simstudy


def status_command(arguments: Namespace) -> int:
    status = simstudy.status(arguments.folder)
    print(status)
    return 0 if status.is_complete else 1
