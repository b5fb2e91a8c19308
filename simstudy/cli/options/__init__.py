"""The commands' arguments. They import no library, so that --help is quick."""
