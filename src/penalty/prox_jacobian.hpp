// The Jacobian J of a prox at one point, which describes the face of g that the prox has landed on (Li, Sun and Toh
// 2018). For every built-in penalty but the nuclear norm it is block diagonal, and each block is a piece
//     across * I + (along - across) * u u'
// with a unit vector u. Coordinates that g holds fixed belong to no piece.
//
//   face                                       u          across         along
//   a coordinate that is free to move          1          -              1
//   a group that has left zero                 x / |x|    |x| / |v|      1
//   entries tied by SLOPE or total variation   signs      0              1
//   the surface of a ball or a simplex         normal     1 or less      0
//
// Newton's systems are solved in the coordinates of the face, through the root P with J = P P'. It has one column for
// each piece whose `across` is zero, and one for each coordinate of the other pieces.
#pragma once

#include "support/types.hpp"

#include <functional>

namespace hybvr {

class ProxJacobian {
  public:
    struct Piece {
        Range entries; // in coordinates() and directions()
        double across, along;
    };

    // ---- Building ----

    void clear();
    // Adds a coordinate to the open piece, with its entry of any multiple of u.
    void add(Index j, double component) {
        coordinates_.push_back(offset + j);
        directions_.push_back(component);
    }
    // Closes the open piece, unless it is empty.
    void close(double across, double along);
    void add_single(Index j, double slope = 1) {
        add(j, 1);
        close(0, slope);
    }
    // Multiplies each piece of a single coordinate by that coordinate's factor.
    void scale_singles(ConstSpan factors);

    Index offset = 0; // of the coordinates that are being added, for a penalty that is one block of x

    // ---- Using ----

    std::span<const Piece> pieces() const { return pieces_; }
    Indices coordinates() const { return coordinates_; }
    ConstSpan directions() const { return directions_; }

    // The number of columns of P.
    Index width() const { return width_; }
    void to_face(ConstSpan v, Span out) const;       // out = P' v
    void from_face(ConstSpan y, Span out) const;     // out = P y
    void nearest_on_face(ConstSpan v, Span y) const; // the shortest y that minimises |P y - v|
    // Roughly the diagonal of P' diag(d) P.
    void diagonal_on_face(ConstSpan d, Span out) const;
    // out = X P, for the matrix X of this height whose column j is written by fetch(j, column).
    void multiply_columns(Index height, const std::function<void(Index, Span)> &fetch, Span out) const;

  private:
    void to_face(ConstSpan v, bool inverse, Span out) const;

    std::vector<Index> coordinates_;
    Vector directions_;
    std::vector<Piece> pieces_;
    Index width_ = 0;
};

} // namespace hybvr
