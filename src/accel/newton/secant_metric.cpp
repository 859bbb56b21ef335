// A curvature model from the components' gradients alone:
//     B = mean_i u_i u_i' / (u_i's) + mu I,   where u_i = grad f_i(x + s) - grad f_i(x) for a short step s, the probe.
// Each term is the symmetric rank-one (SR1) update of a zero matrix (Nocedal and Wright 2006, section 6.2). It is at
// most that component's Hessian, and equals it if the Hessian has rank one. The terms miss a ridge inside the f_i,
// so mu, the least u_i's / s's, stands for that. It is only a guess, so the estimate that a solve stops on leaves it
// out.
//
// The size of a probe is its squared length in the norm of B's diagonal.
#include "accel/newton/curvature_model.hpp"
#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

#include <utility>

namespace hybvr {
namespace {

// Probes are numbered in a cycle of this length, in which two look for flat directions: see shape_probe.
constexpr Index probe_kinds = 11;

class SecantMetric final : public CurvatureModel {
  public:
    SecantMetric(const AcceleratorSetup &setup, Secants &secants)
        : CurvatureModel(setup, Curvature::Form::dense, secants), secants_(secants),
          components_(static_cast<double>(objective_.shape().components)),
          probe_count_(std::min(probe_kinds, objective_.shape().components)) {
        constexpr double sample_per_coordinate = 12; // enough terms for a well-conditioned estimate
        constexpr double sparsest_sample = 10;       // one component in ten adds little to the pass that it shares
        request_.sample = std::min(components_, std::max(sample_per_coordinate * static_cast<double>(dimension_),
                                                         components_ / sparsest_sample));
    }

    double cost() const override {
        const auto size = static_cast<double>(dimension_);
        constexpr double entry_cost = 0.02; // nominal nanoseconds, for one entry of one outer product
        const double algebra = entry_cost * request_.sample * size * size + Factor::cost(dimension_);
        // The algebra counts for this many passes at most, since a real callback usually costs more than its nominal
        // time, and passes are what callers count.
        constexpr double most_algebra = 2;
        return request_.sample / components_ + std::min(most_algebra, algebra / objective_.shape().pass_cost);
    }
    const char *name() const override { return "dense-secant"; }
    Secants *secants() const override { return &secants_; }
    double guessed_ridge() const override { return ridge_; }
    double margin() const override {
        constexpr double for_an_average = 100; // which holds curvature from earlier points that may have died out since
        if (!secants_fill_a_matrix(objective_.shape())) return infinity;
        return CurvatureModel::margin() * (higher_rank_ ? for_an_average : 1);
    }
    bool unsettled() const override { return raised_ || !complete_; }
    bool wants_old_pairs() const override { return higher_rank_; }

    Curvature &request(ConstSpan x, const Factor &factor) override {
        request_.seed = random_.bits();
        request_.calibrate = !(probe_size_ > 0);
        request_.precision = single_will_do(factor) ? Precision::single : Precision::full;
        request_.probes.resize(probe_count_ * dimension_);
        const double size = usable_probe_size(x);
        for (Index k = 0; k < probe_count_; ++k) {
            const Span probe = probe_at(k);
            for (double &entry : probe) entry = random_.symmetric();
            if (!empty()) shape_probe(probe, (k + requests_) % probe_kinds, factor);
            linalg::scale(std::sqrt(size / scaled_square(probe)), probe);
        }
        requested_size_ = size;
        requests_ = (requests_ + probe_count_) % probe_kinds;
        return request_;
    }

    void absorb(const Point &at, bool steady) override {
        adapt_probe_size();
        // If the gradients changed a hundredfold, the probes were far too long. The secant of an exponential can then
        // exceed its curvature by any factor, so the measurement is discarded.
        constexpr double most_squared_response = 1e4;
        if (!empty() && !(request_.response.change <= most_squared_response * request_.response.gradient)) {
            complete_ = false;
            return;
        }
        constexpr double least_rank_one_share = 0.6; // just above the 1/2 of components of rank two
        if (!request_.calibrate && captured_share() < least_rank_one_share) higher_rank_ = true;
        // Averaging builds up the rank that one measurement lacks, or reduces the noise of a sample.
        if ((higher_rank_ || (steady && request_.sample < components_)) && !empty())
            linalg::combine(0.5, matrix_, 0.5, request_.matrix, matrix_);
        else
            std::swap(matrix_, request_.matrix);
        complete_ = !request_.calibrate;
        set_ridge(at, request_.least_ratio < infinity ? request_.least_ratio : 0);
    }

    void transfer(Archive &archive) override {
        archive.section("secant-metric", 2);
        CurvatureModel::transfer(archive);
        archive(requests_, probe_size_, ridge_, higher_rank_, request_.precision);
        Archive::expect(requests_ >= 0 && requests_ < probe_kinds);
    }

  private:
    double usable_probe_size(ConstSpan x) const {
        constexpr double first_size = 1e-6;   // a starting point, which the sum then calibrates
        constexpr double least_share = 1e-16; // of x's own size; a shorter probe loses over half its digits in x + s
        return probe_size_ > 0 ? std::max(probe_size_, least_share * scaled_square(x)) : first_size;
    }

    void set_ridge(const Point &at, double ridge) {
        addend_.assign(dimension_, ridge);
        complete_diagonal(at, std::exchange(ridge_, ridge));
    }

    // Single precision halves the arithmetic, but has a short range and blurs eigenvalues below about 1e-7.
    bool single_will_do(const Factor &factor) const {
        constexpr Index least_dimension = 64;     // below it, there is little arithmetic to save
        constexpr double least_pivot = 1e-4;      // a pivot only bounds the least eigenvalue from above
        constexpr double least_eigenvalue = 2e-6; // twenty times the blur
        constexpr double smallest_entry = 1e-12;  // products of entries in this range fit a float
        constexpr double largest_entry = 1e12;
        if (factor.empty() || dimension_ < least_dimension || factor.least_pivot() < least_pivot) return false;
        const auto fits = [](double entry) { return entry > smallest_entry && entry < largest_entry; };
        return std::ranges::all_of(diagonal_, fits) && flattest_measured(factor) >= least_eigenvalue;
    }

    // About the least eigenvalue of what was measured, plus g's ridge, on the scale of the diagonal. Inverse iteration
    // finds its direction. The factor's own eigenvalue there may be all damping and guessed ridge.
    double flattest_measured(const Factor &factor) const {
        constexpr int iterations = 3;
        Random random(0);
        Vector direction(dimension_), image(dimension_);
        for (Index j = 0; j < dimension_; ++j) direction[j] = random.symmetric() / std::sqrt(diagonal_[j]);
        for (int k = 0; k < iterations; ++k) {
            linalg::multiply_each(direction, diagonal_, direction);
            factor.solve(direction);
        }
        linalg::symmetric_multiply(dimension_, matrix_, direction, image);
        const ConstSpan ridge = objective_.regulariser.ridge();
        const double of_ridge = ridge.empty() ? 0 : linalg::scaled_squares(direction, direction, ridge).first;
        return (linalg::dot(direction, image) + of_ridge) / scaled_square(direction);
    }

    Span probe_at(Index k) { return Span(request_.probes).subspan(k * dimension_, dimension_); }

    // Rescales a random vector into a probe. Most probes are scaled by B's diagonal, so that every coordinate
    // contributes alike. Two kinds look for directions that are flatter than mu: kind 0 ignores mu, which finds a
    // column of a far smaller scale, and kind 1 is whitened by B's factor, which finds any other. For components of
    // higher rank the probes are whitened too, because the running average of B then converges to the Hessian, as
    // Heron's iteration does to a square root.
    void shape_probe(Span probe, Index kind, const Factor &factor) {
        constexpr double least_entry_share = 1e-30; // keeps the probe finite where nothing was measured
        if (kind == 0 && ridge_ > 0) {
            for (Index j = 0; j < dimension_; ++j)
                probe[j] /= std::sqrt(std::max(entry(j), least_entry_share * diagonal_[j]));
        } else if (!factor.empty() && (higher_rank_ || kind == 1)) {
            factor.whiten(probe);
        } else {
            // Coordinates whose only curvature is mu get shorter steps. Otherwise the ridge would dominate u_i, and
            // hide the component's own curvature.
            constexpr double ridge_emphasis = 100;
            for (Index j = 0; j < dimension_; ++j) probe[j] /= std::sqrt(diagonal_[j] + ridge_emphasis * ridge_);
        }
    }

    double scaled_square(ConstSpan v) const {
        double total = 0;
        for (Index j = 0; j < dimension_; ++j) total += (empty() ? 1 : diagonal_[j]) * v[j] * v[j];
        return total;
    }

    // Sizes the next probes so that the gradients change by the relative amount Secants::probe_response.
    void adapt_probe_size() {
        const Curvature::Response &response = request_.response;
        constexpr double wanted = Secants::probe_response * Secants::probe_response;
        // One measurement may change the size only so much. It grows more cautiously, since long probes can overflow.
        constexpr double least_correction = 1e-6;
        constexpr double most_correction = 1e4;
        const double correction = response.change > 0 ? wanted * response.gradient / response.change : 1;
        probe_size_ = (request_.calibrate ? response.energy : requested_size_) *
                      std::clamp(correction, least_correction, most_correction);
        if (!(response.energy > 0)) probe_size_ = 0;
    }

    // The ratio of s'Bs to the true s'Hs on the probes. It is 1 for components of rank one, and about 1/r for rank r.
    double captured_share() {
        Vector image(dimension_);
        double total = 0;
        for (Index k = 0; k < probe_count_; ++k) {
            linalg::symmetric_multiply(dimension_, request_.matrix, probe_at(k), image);
            total += linalg::dot(probe_at(k), image);
        }
        return total / static_cast<double>(probe_count_) / request_.response.energy;
    }

    Secants &secants_;
    double components_;
    Index probe_count_;
    Index requests_ = 0;    // probes so far, modulo their kinds
    double probe_size_ = 0; // 0 until it has been calibrated
    double requested_size_ = 0;
    double ridge_ = 0; // mu
    bool higher_rank_ = false;
};

} // namespace

bool secants_fill_a_matrix(const SumShape &shape) {
    constexpr Index least_components_per_coordinate = 3;
    constexpr Index least_components = 32; // finding the probes' length alone takes about this many gradients
    return shape.components >= std::max(least_components, least_components_per_coordinate * shape.dimension);
}

std::unique_ptr<CurvatureModel> make_secant_metric(const AcceleratorSetup &setup, Secants &secants) {
    return std::make_unique<SecantMetric>(setup, secants);
}

} // namespace hybvr
