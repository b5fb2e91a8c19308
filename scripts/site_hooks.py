"""Put the README and the files that pages link to into the site, where the links expect them."""

from pathlib import Path

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parent.parent
PATTERNS = ("README.md", "LICENSE", "docs/**/*", "results/**/*", "scenarios/**/*", "scripts/*.sh")


def on_files(files, config):
    """The repository is laid out as it is, so that one relative link serves both."""
    paths = (path.relative_to(ROOT) for pattern in PATTERNS for path in sorted(ROOT.glob(pattern)))
    ours = [
        File(path.as_posix(), str(ROOT), config.site_dir, config.use_directory_urls)
        for path in paths
        if (ROOT / path).is_file() and path.parts[:2] != ("results", "runs")
    ]
    return Files([*(file for file in files if file.src_dir != config.docs_dir), *ours])
