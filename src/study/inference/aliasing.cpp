#include "study/inference/aliasing.hpp"

#include "study/inference/cox_loss.hpp"
#include "study/inference/inverse_root.hpp"

namespace hybvr::inference {
namespace {

// A combination of columns is zero if it has cancelled to this share of its terms. That is well above the rounding of
// a table written with 15 digits, and well below what a polynomial of degree 10 leaves.
constexpr double aliasing_resolution = 1e-12;

bool has_ridge(ConstSpan ridge, Index j) { return !ridge.empty() && ridge[j] > 0; }

// The data were rounded before any shift.
Vector unshifted_norms(const Design &design) {
    Vector norms(design.dimension());
    for (Index i = 0; i < design.rows(); ++i)
        design.visit(i, 0, [&](Index j, double value) {
            norms[j] += design.weights()[i] * std::pow(value + design.shifts()[j], 2);
        });
    for (double &norm : norms) norm = std::sqrt(norm);
    return norms;
}

Basis aliased_in_output(const Design &design, Index output, const std::vector<Index> &columns) {
    Basis basis{design.dimension()};
    for (const Index column : columns) basis.directions.push_back({design.coordinate(column, output)});
    if (design.model().risk_sets) {
        // A Cox model sees only differences within its risk sets. Its Hessian has one null space at every x.
        CoxLoss cox(design);
        cox.move_to(Vector(design.dimension()));
        const auto measure = [&](const Basis &in) { return cox.hessian(in); };
        return InverseRoot(measure, basis, aliasing_resolution, unshifted_norms(design)).singular();
    }
    const auto measure = [&](const Basis &in) {
        RowGram gram(in);
        SparseRow row;
        for (Index i = 0; i < design.rows(); ++i) {
            row.clear();
            design.append(i, output, 1, row);
            gram.add(design.weights()[i], row);
        }
        return gram.finish();
    };
    return InverseRoot(measure, basis, aliasing_resolution).singular();
}

Direction moved_to_next_output(const Design &design, Index output, const Direction &direction) {
    const Vector entries = direction.written_out(design.dimension());
    Direction moved{0, Vector(entries.size())};
    for (Index column = 0; column < design.columns(); ++column) {
        const Index from = design.coordinate(column, output);
        const Index to = design.coordinate(column, output + 1);
        moved.entries[to] = entries[from];
        if (from == direction.coordinate) moved.coordinate = to;
    }
    return moved;
}

} // namespace

Basis aliased_directions(const Design &design, ConstSpan ridge) {
    Basis all{design.dimension()};
    Basis own;
    std::vector<Index> last_columns;
    for (Index output = 0; output < design.outputs(); ++output) {
        std::vector<Index> columns;
        for (Index column = 0; column < design.columns(); ++column)
            if (!has_ridge(ridge, design.coordinate(column, output))) columns.push_back(column);
        if (output > 0 && columns == last_columns)
            for (Direction &direction : own.directions) direction = moved_to_next_output(design, output - 1, direction);
        else
            own = aliased_in_output(design, output, columns);
        all.directions.insert(all.directions.end(), own.directions.begin(), own.directions.end());
        last_columns = std::move(columns);
    }
    return all;
}

Index residual_degrees(const Design &design, const Basis &aliased) {
    return design.observations() - design.columns() + aliased.size() / design.outputs();
}

Basis free_entries(const Design &design, const Basis &aliased, ConstSpan ridge) {
    std::vector<bool> held = aliased.coordinates();
    for (Index column = 0; column < design.columns(); ++column) {
        bool shifts_freely = design.model().loss->hessian().ignores_common_shift();
        for (Index output = 0; output < design.outputs(); ++output)
            shifts_freely = shifts_freely && !has_ridge(ridge, design.coordinate(column, output));
        if (shifts_freely) held[design.coordinate(column, 0)] = true;
    }
    Basis free{design.dimension()};
    for (Index output = 0; output < design.outputs(); ++output)
        for (Index column = 0; column < design.columns(); ++column)
            if (!held[design.coordinate(column, output)])
                free.directions.push_back({design.coordinate(column, output)});
    return free;
}

void centre_outputs(const Design &design, ConstSpan ridge, Span x) {
    if (!design.model().loss->hessian().ignores_common_shift()) return;
    for (Index column = 0; column < design.columns(); ++column) {
        double sum = 0;
        bool one_ridge = true;
        for (Index output = 0; output < design.outputs(); ++output) {
            const Index j = design.coordinate(column, output);
            sum += x[j];
            one_ridge = one_ridge && ridge[j] == ridge[design.coordinate(column, 0)];
        }
        for (Index output = 0; output < design.outputs() && one_ridge; ++output)
            x[design.coordinate(column, output)] -= sum / static_cast<double>(design.outputs());
    }
}

} // namespace hybvr::inference
