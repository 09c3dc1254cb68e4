/* What the packet path asks of the compiler. */
#pragma once

#define TB_INLINE static inline __attribute__((always_inline))
#define TB_OUT_OF_LINE static __attribute__((noinline))

/* The empty statement counts as an effect. Without one, GCC deletes a function that does nothing but prefetch. */
static inline void tb_prefetch(const void *address)
{
	__builtin_prefetch(address, 1);
	__asm__ volatile("");
}

/* For a line that another core holds. Compilers emit this instruction only for CPUs newer than DPDK's oldest. */
static inline void tb_prefetch_to_own(const void *address)
{
#ifdef __x86_64__
	__asm__ volatile("prefetchw (%0)" : : "r"(address));
#else
	tb_prefetch(address);
#endif
}
