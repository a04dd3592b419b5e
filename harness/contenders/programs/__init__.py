"""Programs in any language as contenders: their files, builds and sessions."""
