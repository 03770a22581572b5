"""What every layer may use: types, errors, argument checks, size limits and optional packages."""
