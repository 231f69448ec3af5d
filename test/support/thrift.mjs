// The tests keep every core busy with short-lived work. These settings spend memory to save about a tenth of the CPU time.

export const V8_FLAGS = [
  '--single-threaded-gc',
  '--min-semi-space-size=16',
  '--initial-old-space-size=400',
  '--no-memory-reducer',
  '--no-flush-bytecode',
];

/** Fewer page faults. Only glibc reads it. */
export const GLIBC_TUNABLES =
  'glibc.malloc.hugetlb=1:glibc.malloc.trim_threshold=268435456:glibc.malloc.mmap_threshold=33554432';
