"""Fetch the papers' public data, which keep their authors' terms and so are not shipped."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path

from simstudy.errors import SimstudyError

SOURCE = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class PublicFile:
    folder: str  # Repository, commit and folder within it.
    sha256: str
    credit: str


_SCCS = "cran/SCCS/bd6c6d43622fc937c6da56a9de7212f36d640af5/data"
_LEGIONELLA = "ToonBraeye/DLNM_Legionella/65103fbac1851951a5df5dfd73f558758c3da9c0"
_CASE_CROSSOVER = "aureliotobias/casecrossover/2d3828a1201b5501d8fd5a544649dc2ccdcffe68"
_ARMSTRONG = "gasparrini/2014_armstrong_BMCmrm_Codedata/b2f29de1964b6398f08ff031366157a68109c2b9"
_DLNM = "gasparrini/dlnm/18ed5d047b0be41c05fc414d2640b12994b53d73/data"

FILES = {
    "rsvdat.txt.gz": PublicFile(
        _SCCS,
        "498dcb8b276c10becbc18956dc1bb554d406565e1fc8bd6be4b0b9cbd96c9ae9",
        "Whitaker, Hocine and Farrington (2007), from the R package SCCS (GPL)",
    ),
    "pmdat.txt.gz": PublicFile(
        _SCCS,
        "9fc35ae2dbac3f64cb7bedf1ca5a7741de522b5ef5371811570b6fe6726ada49",
        "Farrington and Whitaker (2006), from the R package SCCS (GPL)",
    ),
    "meteoProvS.Rdata": PublicFile(
        _LEGIONELLA,
        "506125d63e5b64414aaebd532535d7b4081fffc2b5033087d93ea45d78b585be",
        "Braeye and colleagues, with data of the Royal Meteorological Institute of Belgium",
    ),
    "pop_prov_year.csv": PublicFile(
        _LEGIONELLA,
        "74a5fd615edce87ad7ade5f30feb8b9c441959cd4868ab92c456e8a200b8c689",
        "Braeye and colleagues",
    ),
    "valencia.csv": PublicFile(
        _CASE_CROSSOVER,
        "4450bc40b8bd418bef536cbd5ea0c8406af72c6b2f0f1c33cd1b36a20706a917",
        "Tobias, Kim and Madaniyazi (2024)",
    ),
    "london.csv": PublicFile(
        _CASE_CROSSOVER,
        "4ec645b263aa66e0c72f81af1ae9c9b833e5e42a7541aeb92f1065c6b1760c65",
        "Tobias, Kim and Madaniyazi (2024)",
    ),
    "londondataset2002_2006.dta": PublicFile(
        _ARMSTRONG,
        "c9781a14917b1e4b4d4aef6269def5d13acf55ed2dff7108aa66de546b701609",
        "Armstrong, Gasparrini and Tobias (2014)",
    ),
    "chicagoNMMAPS.rda": PublicFile(
        _DLNM,
        "8218f662cfd3bc8263e2c6001f2df668b0beb980ef1082a1d5af18a501dbb07f",
        "The National Morbidity, Mortality and Air Pollution Study, from the R package dlnm (GPL)",
    ),
}


def download(folder: str | os.PathLike[str], *, base_url: str | None = None) -> list[Path]:
    """Put every public file in `folder`, keeping those whose checksum is already right.

    `base_url` is a mirror with the same paths as the source. It defaults to the environment
    variable SIMSTUDY_MIRROR, or else to the authors' repositories.
    """
    import pooch

    base_url = base_url or os.environ.get("SIMSTUDY_MIRROR") or SOURCE
    folder = Path(folder).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SimstudyError(
            f"Cannot make the folder {folder} ({error.strerror}). Choose another."
        ) from error
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        return [_fetch(name, file, folder, base_url) for name, file in FILES.items()]
    finally:
        logger.setLevel(level)


def _fetch(name: str, file: PublicFile, folder: Path, base_url: str) -> Path:
    """pooch writes to a temporary file, and gives it the name only if the checksum is right."""
    import pooch
    from requests import RequestException

    url = f"{base_url.rstrip('/')}/{file.folder}/{name}"
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    try:
        pooch.retrieve(url, f"sha256:{file.sha256}", name, folder, downloader=downloader)
    except RequestException as error:
        response = error.response
        cause = "the connection failed" if response is None else f"HTTP {response.status_code}"
        raise SimstudyError(
            f"Could not download {name}: {cause}. Check the connection and try again, "
            f"or save {url} in {folder} yourself."
        ) from error
    except OSError as error:
        raise SimstudyError(
            f"Cannot write {name} in {folder} ({error.strerror or error}). Choose another folder."
        ) from error
    except ValueError as error:
        raise SimstudyError(
            f"The download of {name} has the wrong checksum and was discarded. "
            f"Try again, and check that no proxy or login page answers for {url}."
        ) from error
    return folder / name
