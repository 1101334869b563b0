"""Array types, compilation, threads and small matrices."""
