#include "accel/quasi_newton/face_newton.hpp"

#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// A Newton direction on the face that a point lies on, and the path along it that stops each coordinate at its kink.
class ProjectedPath {
  public:
    explicit ProjectedPath(const Separable &terms)
        : terms_(terms), size_(terms.size()), residual_(size_), addend_(size_), direction_(size_), stops_(size_) {}

    // Chooses the face at z, where the model has these slopes. A coordinate rests if g holds it, or if it is pinned.
    void choose_face(ConstSpan z, ConstSpan slopes, const std::vector<char> &pinned) {
        for (Index j = 0; j < size_; ++j) {
            const double residual = slopes[j] + terms_.subgradient(j, z[j], slopes[j]);
            const bool rests = terms_.kinked(j, z[j]) && (residual == 0 || (!pinned.empty() && pinned[j] != 0));
            residual_[j] = rests ? 0 : residual;
            addend_[j] = rests ? infinity : 0;
        }
    }

    // Returns the decrease that the whole step would give if it met no kink.
    template <class Solve>
    double aim(ConstSpan z, const Solve &solve) {
        linalg::combine(-1, residual_, 0, residual_, direction_);
        solve(addend_, direction_);
        first_stop_ = 1;
        blocked_.clear();
        for (Index j = 0; j < size_; ++j) {
            // A coordinate may leave its kink only on the side on which the model falls.
            const bool wrong_way = direction_[j] * residual_[j] > 0 && terms_.kinked(j, z[j]);
            stops_[j] = wrong_way ? z[j] : terms_.next_kink(j, z[j], direction_[j]);
            if (wrong_way)
                blocked_.push_back(j);
            else if (reaches_stop(j, z, first_stop_))
                first_stop_ = (stops_[j] - z[j]) / direction_[j];
        }
        return -linalg::dot(residual_, direction_) / 2;
    }

    void follow(ConstSpan z, double length, Span out) const {
        for (Index j = 0; j < size_; ++j)
            out[j] = reaches_stop(j, z, length) ? stops_[j] : z[j] + length * direction_[j];
    }

    ConstSpan residual() const { return residual_; }
    Indices blocked() const { return blocked_; }
    double first_stop() const { return first_stop_; }

  private:
    bool reaches_stop(Index j, ConstSpan z, double length) const {
        // Most stops are far off, and the first test spares them the division.
        const double distance = stops_[j] - z[j];
        return std::abs(distance) <= 2 * length * std::abs(direction_[j]) && distance / direction_[j] <= length;
    }

    const Separable &terms_;
    Index size_;
    Vector residual_, addend_, direction_, stops_;
    std::vector<Index> blocked_; // the coordinates that the direction would move the wrong way
    double first_stop_ = 1;      // the length at which any other coordinate first meets a kink
};

class FaceNewton {
  public:
    FaceNewton(ModelHessian &hessian, ConstSpan gradient, const Separable &terms, Span z)
        : hessian_(hessian), terms_(terms), z_(z), path_(terms), slopes_(gradient.begin(), gradient.end()),
          pinned_(z.size()), trial_(z.size()), step_(z.size()), image_(z.size()) {}

    double minimise(Index most_solves) {
        // The model is only an estimate, so it is enough to cut the squared residual to this share, by a step that
        // gained this share of what its face promised.
        constexpr double residual_share = 0.03;
        constexpr double promised_share = 0.8;
        double first_residual = 0;
        bool face_solved = false;
        for (Index solves = 0; solves < most_solves; ++solves) {
            if (face_solved) pinned_.assign(z_.size(), 0);
            path_.choose_face(z_, slopes_, pinned_);
            linalg::divide_each(path_.residual(), hessian_.diagonal(), step_);
            const double residual = linalg::dot(step_, path_.residual());
            if (solves == 0) first_residual = residual;
            if (face_solved && residual <= residual_share * first_residual) break;

            const double promised = path_.aim(z_, [&](ConstSpan addend, Span v) {
                hessian_.prepare(addend);
                hessian_.solve(v);
            });
            if (!(promised > 0 && promised < infinity)) return solves == 0 && residual > 0 ? unknown : decrease_;
            const double before = decrease_;
            search(promised);
            face_solved = promised - (decrease_ - before) <= (1 - promised_share) * decrease_;
            for (const Index j : path_.blocked()) pinned_[j] = 1;
            for (std::size_t j = 0; j < z_.size(); ++j)
                if (step_[j] != 0) pinned_[j] = 1;
        }
        return decrease_;
    }

  private:
    // Moves along the path. Up to the first kink the path is straight, and the model's fall is known without a product,
    // whose rounding could hide it if B is ill-conditioned.
    void search(double promised) {
        constexpr int most_lengths = 5; // each costs a product
        constexpr double cut = 0.3;
        const double straight = path_.blocked().empty() ? path_.first_stop() : 0;
        const double straight_gain = promised * straight * (2 - straight);
        double length = 1;
        for (int trial = 0; trial < most_lengths && length > straight; ++trial, length *= cut)
            if (const double gain = try_length(length); gain > straight_gain) return move(gain);
        try_length(straight);
        move(straight_gain);
    }

    double try_length(double length) {
        path_.follow(z_, length, trial_);
        linalg::subtract(trial_, z_, step_);
        hessian_.multiply(step_, image_);
        return -linalg::dot(step_, slopes_) - linalg::dot(step_, image_) / 2 - terms_.change(z_, trial_);
    }

    void move(double gain) {
        std::ranges::copy(trial_, z_.begin());
        linalg::axpy(1, image_, slopes_);
        decrease_ += gain;
    }

    ModelHessian &hessian_;
    const Separable &terms_;
    Span z_;
    ProjectedPath path_;
    Vector slopes_; // gradient + B (z - x)
    // Until a face is solved, a coordinate that has stopped at a kink stays there. So the faces shrink, and cannot
    // cycle.
    std::vector<char> pinned_;
    Vector trial_, step_, image_;
    double decrease_ = 0;
};

} // namespace

double minimise_over_faces(ModelHessian &hessian, ConstSpan gradient, const Separable &terms, ConstSpan x,
                           Index most_solves, Span z) {
    std::ranges::copy(x, z.begin());
    return FaceNewton(hessian, gradient, terms, z).minimise(most_solves);
}

double take_projected_step(const std::function<void(ConstSpan addend, Span v)> &solve, ConstSpan gradient,
                           const Separable &terms, ConstSpan x, Span z) {
    ProjectedPath path(terms);
    path.choose_face(x, gradient, {});
    const double promised = path.aim(x, solve);
    path.follow(x, 1, z);
    return promised;
}

} // namespace hybvr
