// Euclidean norms and balls, as second-order cones Q = {(head, tail): head >= |tail|}. Each has a slack s = (s0, u) and
// a multiplier z = (z0, -y) in Q. A norm fixes z0 at its weight, and a ball fixes s0 at its radius.
//
// The pair is linearised as ds + W^2 dz = e, with the scaling W of Nesterov and Todd (1997), for which W z = W^-1 s.
// The formulas are those of Vandenberghe (2010, "The CVXOPT linear and quadratic cone program solvers", section 4.2).
// With J = diag(1, -I), there is a number eta and a vector w with w'Jw = 1, such that W^2 = eta^2 (2 w w' - J).
#include "accel/conic/atoms.hpp"
#include "linalg/short_vectors.hpp"

namespace hybvr {
namespace {

using linalg::short_dot;
using linalg::short_norm;

// The root of head^2 - |tail|^2, kept above what rounding may leave of it.
double depth_in_cone(double head, ConstSpan tail) {
    const double length = short_norm(tail);
    return std::sqrt(std::max(head - length, epsilon * head) * (head + length));
}

// The inverse of the longest step along (change_head, change) that stays in the cone, from a point of this depth.
double exit_rate(double head, ConstSpan tail, double depth, double change_head, ConstSpan change) {
    const double along = (head * change_head - short_dot(tail, change)) / depth;
    const double factor = (along + change_head) / (head + depth);
    double across = 0;
    for (std::size_t k = 0; k < tail.size(); ++k) across += std::pow(change[k] - factor * tail[k], 2);
    return (std::sqrt(across) - along) / depth;
}

class ConeAtoms final : public Atoms {
  public:
    explicit ConeAtoms(const ConicModel &model) {
        rows = model.cone_rows;
        for (const ConicForm::Cone &shape : model.cones) cones_.push_back({shape});
        for (Vector *tails : {&s_, &ds_, &w_, &e_, &work_}) tails->resize(rows.size());
    }

    Index degree() const override { return std::ssize(cones_); }

    void set_springs(ConstSpan u, const Scales &scales, Span springs, Span stretches) const override {
        std::ranges::copy(u, stretches.begin());
        for (const Cone &cone : cones_) {
            const Index row = rows.begin + cone.shape.forms.begin;
            std::ranges::fill(cone.of(springs), cone.shape.is_ball ? scales.row_stiffness(row)
                                                                   : cone.shape.size / scales.row_length(row));
        }
    }

    double cold_products(ConstSpan u, const Scales &scales) const override {
        double total = 0;
        for (const Cone &cone : cones_)
            total += cone.shape.is_ball
                         ? static_cast<double>(cone.shape.forms.size()) * scales.length() * scales.force()
                         : cone.shape.size * short_norm(cone.of(u));
        return total;
    }

    void start(ConstSpan u, double level, const Scales &scales) override {
        std::ranges::copy(u, s_.begin());
        for (Cone &cone : cones_) {
            // Of the two vectors, one has its head fixed, and is shrunk to fit. The other's head is raised.
            const bool ball = cone.shape.is_ball;
            const double size = cone.shape.size;
            const Span bounded = cone.of(ball ? Span(s_) : y);
            const double free_length = short_norm(cone.of(ball ? y : Span(s_)));
            const double length = short_norm(bounded);
            const double ratio = std::pow(scales.row_stiffness(rows.begin + cone.shape.forms.begin), ball ? -1 : 1);
            double head = free_length, room = std::max(size - length, 0.0);
            lift_pair(head, room, level / 2, std::min(ratio, 2 * size * size / level));
            const double shrinking = length > 0 ? std::clamp((size - room) / length, 0.0, 1.0) : 1;
            for (double &entry : bounded) entry *= shrinking;
            head = std::hypot(head, level / (2 * size)) + level / (2 * size);
            cone.s0 = ball ? size : head;
            cone.z0 = ball ? head : size;
        }
    }

    void weigh(ConstSpan give, RowWeights &weights) override {
        for (std::size_t c = 0; c < cones_.size(); ++c) {
            Cone &cone = cones_[c];
            const Span s = cone.of(s_), own_y = cone.of(y), w = cone.of(w_), direction = cone.of(weights.directions);
            cone.s_depth = depth_in_cone(cone.s0, s);
            cone.z_depth = depth_in_cone(cone.z0, own_y);
            const double over_s = 1 / cone.s_depth, over_z = 1 / cone.z_depth;
            const double product = (cone.s0 * cone.z0 - short_dot(s, own_y)) * over_s * over_z;
            const double normaliser = 1 / std::sqrt(2 + 2 * std::max(product, 1.0));
            for (std::size_t k = 0; k < w.size(); ++k) w[k] = normaliser * (s[k] * over_s + own_y[k] * over_z);
            const double squares = short_dot(w, w);
            cone.w0 = std::sqrt(1 + squares);
            cone.eta_squared = cone.s_depth * over_z;

            // Eliminating the free head leaves these inverse weights across w and along it.
            const double stretch = cone.shape.is_ball ? 1 / (1 + 2 * squares) : 1 + 2 * squares;
            const double across = 1 / (cone.eta_squared + give[cone.shape.forms.begin]);
            weights.bends[c] = 1 / (cone.eta_squared * stretch + give[cone.shape.forms.begin]) - across;
            const double unit = squares > 0 ? 1 / std::sqrt(squares) : 0;
            for (std::size_t k = 0; k < w.size(); ++k) {
                direction[k] = unit * w[k];
                weights.diagonal[rows.begin + cone.shape.forms.begin + k] = across;
            }
        }
    }

    // e = level * z^-1 - s, less the second-order term.
    void aim(ConstSpan u, double level, bool correcting, Span shift) override {
        for (Cone &cone : cones_) {
            const Span s = cone.of(s_), own_y = cone.of(y), w = cone.of(w_), e = cone.of(e_);
            if (correcting) {
                set_second_order(cone);
            } else {
                cone.e0 = 0;
                std::ranges::fill(e, 0);
            }
            const double centring = level / (cone.z_depth * cone.z_depth);
            cone.e0 = centring * cone.z0 - cone.s0 - cone.e0;
            const double from_head = cone.shape.is_ball ? 2 * cone.w0 * cone.e0 / (2 * cone.w0 * cone.w0 - 1) : 0;
            for (std::size_t k = 0; k < e.size(); ++k) {
                cone.of(shift)[k] = cone.of(u)[k] - centring * own_y[k] + e[k] + from_head * w[k];
                e[k] = centring * own_y[k] - s[k] - e[k];
            }
        }
    }

    StepLengths follow() override {
        StepLengths fastest;
        for (Cone &cone : cones_) {
            const Span w = cone.of(w_), e = cone.of(e_), ds = cone.of(ds_);
            const ConstSpan own_dy = cone.of(dy);
            const double along = short_dot(w, own_dy);
            const double head = cone.e0 + 2 * cone.eta_squared * cone.w0 * along;
            const bool ball = cone.shape.is_ball;
            cone.ds0 = ball ? 0 : head;
            cone.dz0 = ball ? head / (cone.eta_squared * (2 * cone.w0 * cone.w0 - 1)) : 0;
            const double on_w = 2 * (along - cone.w0 * cone.dz0);
            for (std::size_t k = 0; k < ds.size(); ++k) ds[k] = e[k] + cone.eta_squared * (own_dy[k] + on_w * w[k]);
            fastest.primal = std::max(fastest.primal, exit_rate(cone.s0, cone.of(s_), cone.s_depth, cone.ds0, ds));
            fastest.dual = std::max(fastest.dual, exit_rate(cone.z0, cone.of(y), cone.z_depth, cone.dz0, own_dy));
        }
        return fastest;
    }

    double products(StepLengths step) const override {
        double total = 0;
        for (const Cone &cone : cones_) {
            double own = (cone.s0 + step.primal * cone.ds0) * (cone.z0 + step.dual * cone.dz0);
            for (Index k = cone.shape.forms.begin; k < cone.shape.forms.end; ++k)
                own -= (s_[k] + step.primal * ds_[k]) * (y[k] + step.dual * dy[k]);
            total += std::abs(own);
        }
        return total;
    }

    void move(StepLengths step) override {
        for (std::size_t k = 0; k < s_.size(); ++k) s_[k] += step.primal * ds_[k];
        for (Cone &cone : cones_) {
            cone.s0 += step.primal * cone.ds0;
            cone.z0 += step.dual * cone.dz0;
        }
    }

    void judge(ConstSpan u, ConstSpan lengths, AtomTally &tally) const override {
        for (const Cone &cone : cones_) {
            const ConstSpan own_u = cone.of(u);
            const double length = short_norm(own_u), size = cone.shape.size;
            const double product = short_dot(cone.of(y), own_u);
            tally.size += std::abs(product);
            if (!cone.shape.is_ball) {
                tally.value += size * length;
                tally.slack += std::abs(size * length - product);
                continue;
            }
            const double support = size * short_norm(cone.of(y));
            tally.slack += std::abs(support - product) + support * std::max(length / size - 1, 0.0);
            for (std::size_t k = 0; k < own_u.size() && length > size; ++k)
                tally.violation =
                    std::max(tally.violation, (1 - size / length) * std::abs(own_u[k]) / cone.of(lengths)[k]);
        }
    }

  private:
    // The heads of a cone's vectors. Their tails lie in the arrays of the same names.
    struct Cone {
        ConicForm::Cone shape;
        double s0 = 0, z0 = 0, ds0 = 0, dz0 = 0, w0 = 1, e0 = 0;
        double s_depth = 0, z_depth = 0, eta_squared = 1;

        Span of(Span all) const { return all.subspan(shape.forms.begin, shape.forms.size()); }
        Span of(Vector &all) const { return of(Span(all)); }
        ConstSpan of(ConstSpan all) const { return all.subspan(shape.forms.begin, shape.forms.size()); }
    };

    // Multiplies a vector by W / eta, or by its inverse if the sign is -1, and returns the new head.
    double scale(const Cone &cone, double sign, double head, Span tail) {
        const Span w = cone.of(w_);
        const double along = short_dot(w, tail);
        const double factor = sign * head + along / (1 + cone.w0);
        for (std::size_t k = 0; k < tail.size(); ++k) tail[k] += factor * w[k];
        return cone.w0 * head + sign * along;
    }

    // Sets e = W v, where v solves (W z) o v = (W^-1 ds) o (W dz) in the cone's Jordan algebra. The etas cancel.
    void set_second_order(Cone &cone) {
        const Span e = cone.of(e_), other = cone.of(work_);
        for (std::size_t k = 0; k < e.size(); ++k) {
            e[k] = cone.of(ds_)[k];
            other[k] = -cone.of(dy)[k];
        }
        const double primal_head = scale(cone, -1, cone.ds0, e);
        const double dual_head = scale(cone, 1, cone.dz0, other);
        const double product_head = primal_head * dual_head + short_dot(e, other);
        for (std::size_t k = 0; k < e.size(); ++k) {
            e[k] = primal_head * other[k] + dual_head * e[k];
            other[k] = -cone.of(y)[k];
        }
        const double point_head = scale(cone, 1, cone.z0, other);
        const double head = (point_head * product_head - short_dot(other, e)) / (cone.z_depth * cone.z_depth);
        for (std::size_t k = 0; k < e.size(); ++k) e[k] = (e[k] - head * other[k]) / point_head;
        cone.e0 = scale(cone, 1, head, e);
    }

    std::vector<Cone> cones_;
    Vector s_, ds_, w_, e_, work_;
};

} // namespace

UniqueAtoms make_cone_atoms(const ConicModel &model) { return std::make_unique<ConeAtoms>(model); }

void RowWeights::multiply(const ConicModel &model, ConstSpan u, Span out) const {
    for (std::size_t i = 0; i < u.size(); ++i) out[i] = diagonal[i] * u[i];
    for (std::size_t c = 0; c < bends.size(); ++c) {
        const Range forms = model.cones[c].forms;
        const Index first = model.cone_rows.begin + forms.begin;
        const ConstSpan direction = ConstSpan(directions).subspan(forms.begin, forms.size());
        const double along = bends[c] * short_dot(direction, u.subspan(first, forms.size()));
        for (Index k = 0; k < forms.size(); ++k) out[first + k] += along * direction[k];
    }
}

} // namespace hybvr
