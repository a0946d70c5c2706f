"""Keeping compiled kernels between processes: in which `folder`, in what `files`, and under which `fingerprints`."""
