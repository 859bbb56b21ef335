// Chooses the instruction sets that are compiled: AVX-512, AVX2 or NEON, and a portable baseline.
// Include it before any header of Highway.
#pragma once

// This names the targets to keep, because each release of Highway adds more. A processor with a later form of AVX-512,
// such as Zen 4 or Sapphire Rapids, runs the HWY_AVX3 kernels. One with SVE runs the NEON kernels: they hold vectors in
// arrays, which SVE's types do not allow, having no size at compile time.
#define HWY_DISABLED_TARGETS (~(HWY_AVX3 | HWY_AVX2 | HWY_NEON_WITHOUT_AES | HWY_EMU128 | HWY_SCALAR))

#include <hwy/detect_targets.h>

// Highway 1.0.3 has only one NEON target. Later releases have several, and the kernels need only the plainest.
#ifndef HWY_NEON_WITHOUT_AES
#define HWY_NEON_WITHOUT_AES HWY_NEON
#endif

#include <hwy/targets.h>
