// The matrix behind a problem from callbacks: its shape, its pattern and its conditioning.
#pragma once

#include "draws.hpp"

#include <string>
#include <vector>

namespace sweep {

using Vector = std::vector<double>;

// Component i is a function of the margins of `rank` consecutive rows.
struct Shape {
    int components = 1;
    int rank = 1;
    int dimension = 1;
    std::string pattern; // dense, identity, scattered, banded or differences

    int rows() const { return components * rank; }
    bool is_wide() const { return dimension > 1000; }
};

Shape draw_shape(Draws &draws);

struct Entry {
    int column = 0;
    double value = 0;
};
using Row = std::vector<Entry>;

// Each row is drawn well conditioned, and then shrunk along some axes, rotated, sheared and scaled by columns. Undoing
// those steps gives displacements of x that change the objective by a chosen amount at each scale of curvature.
class Design {
  public:
    // Displacements are zero in the `pinned` columns. The steps above raise the Hessian's condition number by up to
    // `most_decades` powers of ten.
    Design(Shape shape, std::vector<bool> pinned, double most_decades, Draws &draws);

    std::vector<Row> draw_rows(Draws &draws) const;
    // `spread` says where the error lies: even, stiff, flat, or hidden, which leaves `hidden_share` of it in the flat
    // axes.
    Vector draw_displacement(const std::string &spread, double hidden_share, Draws &draws) const;
    void negate_column(int column) { column_scales_[column] *= -1; }
    bool is_collinear(int column) const;
    const std::string &description() const { return description_; }

  private:
    struct Rotation {
        int first, second;
        double cosine, sine;
    };
    struct Shear {
        int follower, leader; // the leader's column is added to the follower's
    };

    void draw_spectrum(double decades, Draws &draws);
    void draw_rotations(Draws &draws);
    void rotate(Vector &values) const;
    void draw_collinear_columns(double decades, Draws &draws);
    void draw_column_scales(double decades, Draws &draws);
    void fill_plain_row(int row, int width, const std::vector<int> &scattered, Vector &values, Draws &draws) const;
    void note(const std::string &what, double decades);

    Shape shape_;
    std::vector<bool> pinned_;
    std::vector<int> free_columns_; // in a random order
    Vector axis_scales_, column_scales_;
    std::vector<Rotation> rotations_;
    std::vector<Shear> shears_;
    double anchor_ = 1; // among differences, the size of the rows that hold each variable in place
    std::string description_;
};

} // namespace sweep
