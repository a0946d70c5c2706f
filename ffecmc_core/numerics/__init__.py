"""What kernels are made of: the compiler's options, intrinsics, random streams and cells."""
