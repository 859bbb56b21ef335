// The proximal point method, with each of its steps solved in the dual by semismooth Newton (Li, Sun and Toh 2018). A
// step of length s from the anchor a is the solution of
//     w = z(w),   where z(w) = prox(a - s * slopes(w)) and slopes(w) = gradient + M (w - x).
// That equation says that a concave dual function of w is at its maximum, since its gradient is M (z - w). Newton's
// direction solves (I + s J M) d = z - w, where J is the prox's Jacobian. So only the face that the prox has landed on
// takes part, and however many coordinates join or leave it, a line search on the dual keeps the method convergent.
//
// Short steps are easy to solve for, and long ones gain more, so their length grows as the face settles.
#include "accel/structured/semismooth_model.hpp"

#include "linalg/vector.hpp"

#include <utility>

namespace hybvr {
namespace {

class ProximalPointSolver {
  public:
    ProximalPointSolver(const SemismoothModel &model, Point &out)
        : model_(model), g_(model.objective.regulariser), system_(model.system), size_(std::ssize(model.gradient)),
          out_(out), anchor_(model.at.x), w_(model.at.x), slopes_(model.gradient.begin(), model.gradient.end()),
          boosts_(size_, 1), input_(size_), residual_(size_), image_(size_), direction_(size_), change_(size_) {
        // No one length suits both the weights and an intercept. But where g does nothing, each coordinate may have a
        // length of its own, which is boosted to match its curvature.
        const ConstSpan diagonal = system_.diagonal();
        Vector where_g_acts(diagonal.begin(), diagonal.end());
        for (const Index j : g_.unpenalised()) where_g_acts[j] = 0;
        const double total = linalg::sum(where_g_acts);
        const Index count = size_ - std::ssize(g_.unpenalised());
        curvature_ = std::isnormal(total) && total > 0 && count > 0 ? total / static_cast<double>(count) : 1;
        for (const Index j : g_.unpenalised())
            if (std::isnormal(curvature_ / diagonal[j]) && g_.penalty()->ignores(j))
                boosts_[j] = curvature_ / diagonal[j];
        out_.smooth = model.at.smooth;
    }

    double run() {
        constexpr int most_newton_steps = 200;
        double length = model_.length > 0 ? model_.length : shortest;
        int steps = 0;
        for (int anchors = 0; anchors < most_anchors; ++anchors) {
            step_ = length / curvature_;
            const int before = steps;
            if (!place(0)) return unknown;
            for (find_residual(); steps < most_newton_steps && (steps == before || !solved()); find_residual()) {
                ++steps;
                if (!take_newton_step()) break;
            }
            if (!linalg::all_finite(image_)) return unknown;
            if (at_rounding()) polish();
            if (is_accurate() || steps >= most_newton_steps) break;
            anchor_ = out_.x;
            length = std::min(length * growth_after(steps - before), longest);
        }
        // The next model begins further from its solution than this one ended.
        constexpr double share_kept = 0.1;
        constexpr double longest_first = 1e3;
        model_.length = std::clamp(share_kept * length, shortest, longest_first);

        // slopes + image is the model's gradient at z, so the trapezoid rule gives the quadratic's change exactly.
        linalg::axpy(1, slopes_, image_);
        const auto [first, last] = linalg::slopes_along(model_.at.x, out_.x, model_.gradient, image_);
        return -(first + last) / 2 - model_.objective.penalty_change(model_.at, out_);
    }

  private:
    static constexpr int most_anchors = 30;
    // A shorter step than this, relative to one over the curvature, gains too little for a Newton step's cost.
    static constexpr double shortest = 10;
    // The prox's input is `length` times larger than what decides z, so z loses that many digits.
    static constexpr double longest = 1e10;

    // The more Newton steps a proximal step has taken, the further the face is from being settled.
    static double growth_after(int newton_steps) {
        constexpr std::array<std::pair<int, double>, 3> growths{{{1, 30}, {3, 10}, {8, 4}}};
        constexpr double least_growth = 1.5;
        for (const auto &[most_steps, growth] : growths)
            if (newton_steps <= most_steps) return growth;
        return least_growth;
    }

    // Sets z for the point w + t * direction.
    bool place(double t) {
        linalg::combine(1, slopes_, t, change_, input_);
        linalg::multiply_each(input_, boosts_, input_);
        linalg::combine(1, anchor_, -step_, input_, input_);
        return g_.prox(step_, input_, out_.x);
    }

    void find_residual() {
        model_.objective.monitor.poll();
        linalg::subtract(out_.x, w_, residual_);
        system_.multiply(residual_, image_);
        taken_step_ = step_;
    }

    // The sum of (z - anchor)^2 / step, which is at most what the exact step lowers the model by.
    double gain() const {
        double total = 0;
        for (Index j = 0; j < size_; ++j) total += std::pow(out_.x[j] - anchor_[j], 2) / boosts_[j];
        return total / step_;
    }

    bool at_rounding() const {
        constexpr double roundings = 32;
        return linalg::norm(residual_) <= roundings * epsilon * linalg::norm(input_);
    }

    // The step's own duality gap is residual' M residual / 2, and must be small beside its gain (Solodov and Svaiter
    // 1999).
    bool solved() const { return linalg::dot(residual_, image_) <= gain() / 2 || at_rounding(); }

    // False if the dual cannot be raised.
    bool take_newton_step() {
        jacobian_.clear();
        g_.semismooth()->differentiate_prox(step_, input_, out_.x, jacobian_);
        jacobian_.scale_singles(boosts_);
        on_face_.resize(jacobian_.width());
        system_.solve(jacobian_, 1 / step_, residual_, image_, on_face_);
        jacobian_.from_face(on_face_, direction_);
        linalg::subtract(residual_, direction_, direction_);
        system_.multiply(direction_, change_);
        const double length = linalg::all_finite(change_) ? search_line() : 0;
        if (length == 0) {
            std::ranges::fill(change_, 0);
            place(0);
            return false;
        }
        linalg::axpy(length, direction_, w_);
        linalg::axpy(length, change_, slopes_);
        return true;
    }

    // Finds about where the dual's slope along the direction vanishes, by regula falsi with the Illinois rule, and
    // leaves z there. Slopes need no values, which would cancel.
    double search_line() {
        const double first = linalg::dot(change_, residual_);
        if (!(first > 0)) return 0;
        const double curvature = linalg::dot(change_, direction_);
        const auto slope_at = [&](double t) {
            return place(t) ? linalg::slopes_along(w_, out_.x, change_, change_).first - t * curvature : unknown;
        };
        constexpr double accepted_share = 0.3; // of the first slope
        constexpr int most_trials = 40;
        std::array<double, 2> ends{0, 1}, slopes{first, slope_at(1)};
        if (slopes[1] >= -accepted_share * first) return 1;
        for (int trial = 0, last_side = -1; trial < most_trials; ++trial) {
            // The slope falls ever faster as coordinates join the face, so a chord stops far short.
            constexpr double least_advance = 0.2;
            const double t =
                ends[0] + (ends[1] - ends[0]) * std::max(slopes[0] / (slopes[0] - slopes[1]), least_advance);
            const double slope = slope_at(t);
            if (std::isnan(slope)) return 0;
            if (std::abs(slope) <= accepted_share * first) return t;
            const int side = slope > 0 ? 0 : 1;
            ends.at(side) = t;
            slopes.at(side) = slope;
            if (side == last_side) slopes.at(1 - side) /= 2;
            last_side = side;
        }
        return place(ends[0]) ? ends[0] : 0;
    }

    // Newton's steps leave w far more accurate than the rounding of a long step leaves z. So z is replaced by a short
    // proximal gradient step from w, which restores exact zeros and ties.
    void polish() {
        taken_step_ = 1 / (curvature_ * static_cast<double>(size_));
        linalg::multiply_each(slopes_, boosts_, input_);
        linalg::combine(1, w_, -taken_step_, input_, input_);
        g_.prox(taken_step_, input_, out_.x);
        linalg::subtract(out_.x, w_, residual_);
        system_.multiply(residual_, image_);
    }

    // The forecast of the gap leaves out the directions that g does not act on, so the last gain stands in for those.
    // It can do so only once longer steps have ceased to gain more.
    bool is_accurate() {
        out_.penalty = g_.value(out_.x);
        out_.subgradient.resize(size_);
        linalg::combine(1 / taken_step_, input_, -1 / taken_step_, out_.x, out_.subgradient);
        linalg::combine(1, slopes_, 1, image_, direction_);
        double gap = g_.frees_weights(model_.objective.shape().weight_count()) ? gain() : 0;
        if (gap > std::exchange(last_gain_, gap)) return false;
        for (const Index j : g_.unpenalised()) gap += std::pow(direction_[j], 2) * boosts_[j] / curvature_;
        return gap + forecast_gap(g_, out_, direction_) <= model_.enough;
    }

    const SemismoothModel &model_;
    const Regulariser &g_;
    FaceSystem &system_;
    Index size_;
    Point &out_;           // z
    double curvature_ = 1; // the mean of M's diagonal, where g acts
    double step_ = 0;
    double last_gain_ = 0;
    double taken_step_ = 0; // by the prox that gave z
    Vector anchor_, w_, slopes_, boosts_;
    Vector input_;              // of the prox
    Vector residual_, image_;   // z - w, and M times that
    Vector direction_, change_; // Newton's for w, and M times that
    Vector on_face_;
    ProxJacobian jacobian_;
};

} // namespace

double SemismoothModel::minimise(Point &out) const { return ProximalPointSolver(*this, out).run(); }

} // namespace hybvr
