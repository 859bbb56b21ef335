// With H the Hessian of the summed loss and Q Q' its inverse, the model's covariance is Q Q' times the dispersion. The
// sandwich is H^-1 S H^-1, where S sums the outer products of the clusters' scores (White 1982; Liang and Zeger 1986).
#include "linalg/blas/lapack.hpp"
#include "study/inference/aliasing.hpp"
#include "study/inference/inference.hpp"
#include "study/inference/smooth_model.hpp"
#include "support/error.hpp"

namespace hybvr::inference {
namespace {

// A constraint that lies within this many standard errors of x counts as active.
constexpr double least_clearance = 1e-4;

struct CovarianceKind {
    std::string_view name;
    bool expected, sandwich;
};
constexpr std::array<CovarianceKind, 4> covariance_kinds{
    {{"hessian", false, false}, {"sandwich", false, true}, {"fisher", true, false}, {"fisher-sandwich", true, true}}};

CovarianceKind covariance_kind(std::string_view name) {
    const auto *found = std::ranges::find(covariance_kinds, name, &CovarianceKind::name);
    require(found != covariance_kinds.end(), "kind is \"", name.substr(0, 100),
            "\"; it must be one of hessian, sandwich, fisher, fisher-sandwich");
    return *found;
}

// Of a column-major matrix.
Vector transpose_of(Index rows, Index columns, ConstSpan matrix) {
    Vector out(matrix.size());
    for (Index k = 0; k < columns; ++k)
        for (Index j = 0; j < rows; ++j) out[j * columns + k] = matrix[k * rows + j];
    return out;
}

Vector times_own_transpose(Index rows, ConstSpan matrix) {
    Vector out(rows * rows);
    linalg::add_outer_products(rows, std::ssize(matrix) / rows, matrix.data(), out.data());
    linalg::mirror_lower(rows, out);
    return out;
}

// The one output whose entries are all zero, in a model that ignores a common shift and has no ridge. Otherwise -1.
Index baseline_output(const SmoothModel &model, ConstSpan x) {
    const Design &design = *model.design();
    if (!design.model().loss->hessian().ignores_common_shift() || linalg::max_abs(model.ridge()) > 0) return -1;
    std::vector<Index> at_zero;
    for (Index output = 0; output < design.outputs(); ++output) {
        bool zero = true;
        for (Index column = 0; column < design.columns(); ++column)
            zero = zero && x[design.coordinate(column, output)] == 0;
        if (zero) at_zero.push_back(output);
    }
    return at_zero.size() == 1 ? at_zero.front() : -1;
}

// Only differences between a softmax's classes are estimated. This states each column of the matrix, which is a change
// of x, relative to x's baseline class, or else to the mean of the classes.
void fix_common_shift(const SmoothModel &model, ConstSpan x, Span changes) {
    if (model.design() == nullptr) return;
    const Design &design = *model.design();
    const Index baseline = baseline_output(model, x);
    for (std::size_t first = 0; first < changes.size(); first += x.size()) {
        const Span change = changes.subspan(first, x.size());
        if (baseline < 0) centre_outputs(design, model.ridge(), change);
        for (Index column = 0; column < design.columns() && baseline >= 0; ++column) {
            const double level = change[design.coordinate(column, baseline)];
            for (Index output = 0; output < design.outputs(); ++output)
                change[design.coordinate(column, output)] -= level;
        }
    }
}

void require_residuals(const Design &design, Index degrees, const char *what) {
    require(degrees > 0, what, " cannot be estimated: there are no residual degrees of freedom, with ",
            design.observations(), design.observations() == 1 ? " row" : " rows", " and as many independent columns");
}

Vector sandwich_of(SmoothModel &model, const InverseRoot &inverse, ConstSpan root, const Clusters &clusters) {
    const Index dimension = inverse.regular().dimension;
    // Without a ridge, a model that fits every row exactly has scores of zero, which say nothing of the noise.
    if (model.linear_loss() != nullptr && linalg::max_abs(model.ridge()) == 0)
        require_residuals(*model.design(), residual_degrees(*model.design(), model.aliased()), "a sandwich");
    const Index rank = inverse.regular().size();
    const Vector filling = inverse.whiten(model.loss().score_products(inverse.regular(), clusters));
    Vector half(root.size()), whole(dimension * dimension);
    linalg::multiply_matrices(dimension, rank, rank, root, filling, half);
    linalg::multiply_matrices(dimension, rank, dimension, half, transpose_of(dimension, rank, root), whole);
    linalg::mirror_lower(dimension, whole);
    for (Index j = 0; j < dimension; ++j) whole[j * dimension + j] = std::max(whole[j * dimension + j], 0.0);
    return whole;
}

// Each output has a root Q_k of its own, and the block of outputs k and l is their dispersion times Q_k Q_l'. Without
// a ridge that is the Kronecker product of multivariate regression.
Vector dispersed(SmoothModel &model, const InverseRoot &inverse, ConstSpan root) {
    const Design &design = *model.design();
    const Index dimension = design.dimension();
    const bool ridged = linalg::max_abs(model.ridge()) > 0;
    const Index degrees = residual_degrees(design, ridged ? aliased_directions(design) : model.aliased());
    require_residuals(design, degrees, "the dispersion");
    const Vector dispersion = model.linear_loss()->dispersion(degrees);

    std::vector<Index> column_of(dimension), output_of(dimension);
    for (Index output = 0; output < design.outputs(); ++output)
        for (Index column = 0; column < design.columns(); ++column) {
            column_of[design.coordinate(column, output)] = column;
            output_of[design.coordinate(column, output)] = output;
        }
    Vector stacked(dimension * design.columns());
    for (Index k = 0; k < inverse.regular().size(); ++k)
        linalg::axpy(1, root.subspan(k * dimension, dimension),
                     Span(stacked).subspan(column_of[inverse.regular()[k].coordinate] * dimension, dimension));
    Vector whole = times_own_transpose(dimension, stacked);
    for (Index j = 0; j < dimension; ++j)
        for (Index k = 0; k < dimension; ++k)
            whole[j * dimension + k] *= dispersion[output_of[j] * design.outputs() + output_of[k]];
    return whole;
}

// A constraint is active if it holds x back from the point that Newton's step would reach, or if x rests on it.
void require_inactive_constraints(const SmoothModel &model, ConstSpan x, ConstSpan newton_point, ConstSpan matrix) {
    const auto require_inside = [&](ConstSpan point) {
        const std::string broken = model.broken_constraint(point);
        require(broken.empty(), "a covariance does not apply where a constraint is active, as ", broken, " is at x");
    };
    require_inside(x);
    require_inside(newton_point);
    Vector probe(x.begin(), x.end());
    for (std::size_t j = 0; j < x.size(); ++j) {
        const double error = std::sqrt(matrix[j * x.size() + j]);
        for (const double side : {-1, 1}) {
            probe[j] = x[j] + side * least_clearance * (error > 0 ? error : std::max(1.0, std::abs(x[j])));
            require_inside(probe);
        }
        probe[j] = x[j];
    }
}

// A callback's Hessian is singular only by aliasing. A linear model's aliased entries were left out of its Hessian, so
// if that is still singular, then x is where the loss has flattened out.
void blank_undetermined(const SmoothModel &model, const InverseRoot &inverse, ConstSpan x, Span matrix) {
    const std::vector<bool> aliased = model.aliased().coordinates();
    const std::vector<bool> flat =
        model.design() != nullptr ? inverse.undetermined() : inverse.singular().coordinates();
    Vector marks(x.size());
    for (std::size_t j = 0; j < x.size(); ++j) marks[j] = aliased[j] || flat[j] ? unknown : 0;
    fix_common_shift(model, x, marks);
    for (std::size_t j = 0; j < x.size(); ++j)
        for (std::size_t k = 0; k < x.size(); ++k) matrix[j * x.size() + k] += marks[j] + marks[k];
}

} // namespace

Vector covariance(const Problem &problem, std::string_view kind_name, Indices cluster_of, ConstSpan x) {
    const CovarianceKind kind = covariance_kind(kind_name);
    require(kind.sandwich || cluster_of.empty(), "clusters need a sandwich, but kind is \"", kind.name, "\"");
    require(!kind.expected || (problem.linear && problem.linear->loss->built_in()), "kind is \"", kind.name,
            "\", but the expected Hessian of a callback is not known; use hessian or sandwich");
    const Clusters clusters(kind.sandwich ? problem.components : 0, cluster_of);
    require(cluster_of.empty() || clusters.count() > 1, "there is only one cluster; a sandwich needs at least two");

    SmoothModel model(problem, "a covariance");
    const Vector gradient = model.move_to(x).gradient;
    if (kind.expected && model.linear_loss() != nullptr) model.linear_loss()->expect_curvatures();
    const InverseRoot inverse = model.invert_hessian();
    Vector root = inverse.root();
    fix_common_shift(model, x, root);

    const Likelihood *likelihood = model.linear_loss() != nullptr ? problem.linear->loss->likelihood() : nullptr;
    Vector matrix;
    if (kind.sandwich)
        matrix = sandwich_of(model, inverse, root, clusters);
    else if (likelihood != nullptr && likelihood->has_dispersion())
        matrix = dispersed(model, inverse, root);
    else
        matrix = times_own_transpose(problem.dimension, root);

    if (model.constrained()) {
        Vector newton_point = inverse.solve(gradient);
        linalg::subtract(x, newton_point, newton_point);
        require_inactive_constraints(model, x, newton_point, matrix);
    }
    blank_undetermined(model, inverse, x, matrix);
    return matrix;
}

} // namespace hybvr::inference
