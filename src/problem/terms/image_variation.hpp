// The total variation of an image (Rudin, Osher and Fatemi 1992), with forward differences that are zero at the border
// (Chambolle 2004).
#pragma once

#include "problem/problem.hpp"

namespace hybvr {

// The pixels are one row after another. Each has two rows of the term: its differences to the right and downwards.
Term make_image_variation(Index height, Index width, double strength, bool isotropic);

} // namespace hybvr
