// Several vectors, stored so that their entries at one position are neighbours, for work on one sparse line at a time.
#pragma once

#include "linalg/matrix.hpp"
#include "support/scratch.hpp"

namespace hybvr::linalg {

class Interleaved {
  public:
    // They start as zeros.
    Interleaved(Index length, Index count);

    // Overwrites them with plain vectors, and adds them to plain vectors.
    void read_from(Strided<const double> vectors);
    void add_to(Strided<double> vectors) const;
    // For a row of a CSR matrix or a column of a CSC one: its product with each vector, and each vector += its factor
    // times the line.
    void multiply_line(const Matrix &matrix, Index line, Span out) const;
    void add_line(const Matrix &matrix, Index line, ConstSpan factors);

  private:
    Index length_, count_;
    Index width_; // the count, padded to whole SIMD vectors
    Scratch table_;
    Index first_; // where a cache line starts
};

} // namespace hybvr::linalg
