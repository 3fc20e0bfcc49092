// Build settings, and checks for compiler options that the core cannot work with.
//
// Each header declares functions that the .ipp file beside it defines. The header includes that
// file, unless BARTLETT_COMPILED says that cpp/src has compiled it already.
#pragma once

#include <Eigen/Core>

#ifndef __GNUC__
#error "bartlett needs the vector extensions of GCC or Clang"
#endif
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || __FINITE_MATH_ONLY__
#error "bartlett relies on IEEE arithmetic: compile this file without -ffast-math or its parts"
#endif

#ifdef BARTLETT_COMPILED
#define BARTLETT_FUNCTION
#else
#define BARTLETT_FUNCTION inline
#endif

// Eigen's allocator depends on the instruction set, so a matrix made in an object file built with
// -march=native cannot be freed in one built without. Each allocator has its own section group, of
// which the linker keeps one copy. Two groups define the same symbol, and so fail to link.
#ifdef __ELF__
#define BARTLETT_TEXT(x) #x
#define BARTLETT_GROUP(bytes, plain) "bartlett_eigen_" BARTLETT_TEXT(bytes) "_" BARTLETT_TEXT(plain)
#define BARTLETT_ALLOCATOR BARTLETT_GROUP(EIGEN_DEFAULT_ALIGN_BYTES, EIGEN_MALLOC_ALREADY_ALIGNED)
#define BARTLETT_SYMBOL "bartlett_needs_the_same_march_or_EIGEN_MAX_ALIGN_BYTES_in_every_file"
// clang-format off
// NOLINTNEXTLINE(portability-no-assembler)
__asm__(".ifndef .L" BARTLETT_ALLOCATOR "\n"  // link-time optimisation joins the files' assembly
        ".pushsection .rodata." BARTLETT_ALLOCATOR ",\"aG\",%progbits," BARTLETT_ALLOCATOR ",comdat\n"
        ".globl " BARTLETT_SYMBOL "\n"
        ".hidden " BARTLETT_SYMBOL "\n"
        ".L" BARTLETT_ALLOCATOR ":\n"
        BARTLETT_SYMBOL ": .byte 0\n"
        ".popsection\n"
        ".endif");
// clang-format on
#undef BARTLETT_TEXT
#undef BARTLETT_GROUP
#undef BARTLETT_ALLOCATOR
#undef BARTLETT_SYMBOL
#endif
