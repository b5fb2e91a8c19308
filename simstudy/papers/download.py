"""Fetch the papers' public data, which keep their authors' terms and so are not shipped."""

import csv
import logging
import os
from pathlib import Path

from simstudy.base.files import writing_to
from simstudy.errors import SimstudyError

SOURCE = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = 30

# Each has a `folder` (its repository, commit and folder within it), a `sha256` and a `credit`.
with Path(__file__).with_name("public_files.csv").open(encoding="utf-8") as _listing:
    FILES = {file["name"]: file for file in csv.DictReader(_listing)}


def download(folder: str | os.PathLike[str], *, base_url: str | None = None) -> list[Path]:
    """Put every public file in `folder`, keeping those whose checksum is already right.

    `base_url` is a mirror with the same paths as the source. It defaults to the environment
    variable SIMSTUDY_MIRROR, or else to the authors' repositories.
    """
    import pooch

    base_url = base_url or os.environ.get("SIMSTUDY_MIRROR") or SOURCE
    folder = Path(folder).expanduser()
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            return [_fetch(name, folder, base_url) for name in FILES]
    finally:
        logger.setLevel(level)


def _fetch(name: str, folder: Path, base_url: str) -> Path:
    """pooch writes to a temporary file, and gives it the name only if the checksum is right."""
    import pooch
    from requests import RequestException

    url = f"{base_url.rstrip('/')}/{FILES[name]['folder']}/{name}"
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    try:
        pooch.retrieve(url, f"sha256:{FILES[name]['sha256']}", name, folder, downloader=downloader)
    except RequestException as error:
        response = error.response
        cause = "the connection failed" if response is None else f"HTTP {response.status_code}"
        raise SimstudyError(
            f"Could not download {name}: {cause}. Check the connection and try again, "
            f"or save {url} in {folder} yourself."
        ) from error
    except ValueError as error:
        raise SimstudyError(
            f"The download of {name} has the wrong checksum and was discarded. "
            f"Try again, and check that no proxy or login page answers for {url}."
        ) from error
    return folder / name
