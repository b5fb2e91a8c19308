"""What every layer uses: settings, limits, random streams, files and text."""
