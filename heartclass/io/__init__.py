"""Files in and out: tables, packages, models, annotations, downloads and recordings."""
