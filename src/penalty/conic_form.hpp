// A penalty of z, written as a sum of the few kinds of function that an interior-point method knows (Ben-Tal and
// Nemirovski 2001, lecture 3). Each is called an atom, and acts on one or several linear forms of z.
#pragma once

#include "linalg/sparse_rows.hpp"
#include "support/kink.hpp"

namespace hybvr {

struct ConicForm {
    // weight * u^2 / 2 of one form u
    struct Square {
        Index form;
        double weight;
    };
    struct KinkOf {
        Index form;
        Kink kink;
    };
    // size * |u|_2 of some consecutive forms u, or the constraint |u|_2 <= size
    struct Cone {
        Range forms;
        double size;
        bool is_ball;
    };

    explicit ConicForm(Index size) : forms(size) {}

    // Adds factor * z_j to the form that is being written.
    void add(Index j, double factor = 1) { forms.add(offset + j, factor); }
    // Each ends that form, and puts an atom on it.
    void close_square(double weight) { squares.push_back({close(), strength * weight}); }
    void close_kink(Kink kink) { kinks.push_back({close(), kink.times(strength)}); }

    void add_norm(Indices members, double weight) { add_cone(members, strength * weight, false); }
    void add_ball(Indices members, double radius) { add_cone(members, radius, true); }

    // Drops every atom that is finite everywhere.
    void keep_constraints() {
        squares.clear();
        std::erase_if(cones, [](const Cone &cone) { return !cone.is_ball; });
        std::erase_if(kinks,
                      [](const KinkOf &each) { return each.kink.greatest_slope - each.kink.least_slope < infinity; });
    }

    Index offset = 0;    // of the entries that are being described, for a penalty that is one block of z
    double strength = 1; // the factor on what is being described

    SparseRows forms;
    std::vector<Square> squares;
    std::vector<KinkOf> kinks;
    std::vector<Cone> cones;

  private:
    Index close() {
        forms.close();
        return forms.rows() - 1;
    }
    void add_cone(Indices members, double size, bool is_ball) {
        cones.push_back({{forms.rows(), forms.rows() + std::ssize(members)}, size, is_ball});
        for (const Index j : members) {
            add(j);
            close();
        }
    }
};

} // namespace hybvr
