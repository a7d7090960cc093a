"""One reader a format, each giving a Recording; tables in and out."""
