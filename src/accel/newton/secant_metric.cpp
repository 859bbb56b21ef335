// Curvature from component gradients alone: B = mean u u' / u's + mu I, with u_i the change of grad f_i over a
// short probe s. Each term is at most that component's Hessian, and equals it if the Hessian has rank one.
// mu, the least u's / s's, stands for a ridge inside the f_i, which those terms miss.
#include "accel/newton/metric.hpp"
#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"

#include <utility>

namespace hybvr {
namespace {

constexpr Index probe_kinds = 11;
constexpr double ridge_witnesses = 4; // the components that are asked whether mu is a ridge

class SecantMetric final : public Metric {
  public:
    SecantMetric(const AcceleratorSetup &setup, Curvature::Form form, Secants &secants, Batches &batches)
        : Metric(setup, form, secants), secants_(secants), batches_(batches),
          components_(static_cast<double>(objective_.shape().components)),
          probe_count_(std::min(dense() ? probe_kinds : 4, objective_.shape().components)) {
        request_.sample = std::min(components_, std::max(12 * static_cast<double>(dimension_), components_ / 10));
    }

    double cost() const override {
        const auto size = static_cast<double>(dimension_);
        const double algebra = dense() ? 0.02 * request_.sample * size * size + Factor::cost(dimension_) : 0;
        // A real callback usually costs more than its nominal time, and passes are what callers count.
        return request_.sample / components_ + std::min(2.0, algebra / objective_.shape().pass_cost);
    }
    const char *name() const override { return dense() ? "dense-secant" : "diagonal-secant"; }
    Secants *secants() const override { return &secants_; }
    bool unsettled() const override { return raised_ || (!settled_ && !higher_rank_); }
    bool wants_old_pairs() const override { return higher_rank_; }

    Curvature &request(ConstSpan x, const Factor &factor) override {
        request_.seed = random_.bits();
        request_.calibrate = !(energy_ > 0);
        request_.precision = single_will_do(factor) ? Precision::single : Precision::full;
        request_.probes.resize(probe_count_ * dimension_);
        const double energy = probe_energy(x);
        for (Index k = 0; k < probe_count_; ++k) {
            const Span probe = probe_at(k);
            for (double &entry : probe) entry = random_.symmetric();
            if (!empty()) aim(probe, (k + requests_) % probe_kinds, factor);
            linalg::scale(std::sqrt(energy / scaled_square(probe)), probe);
        }
        probed_energy_ = energy;
        requests_ = (requests_ + probe_count_) % probe_kinds;
        return request_;
    }

    void absorb(const Point &at, bool steady) override {
        adapt_energy();
        // Even the shortened probes were too long, and an exponential's secant can exceed its curvature by any factor.
        if (!empty() && !(request_.response.change <= 1e4 * request_.response.gradient)) {
            settled_ = complete_ = false;
            return;
        }
        if (dense() && !request_.calibrate && captured_share() < 0.6) higher_rank_ = true;
        if ((higher_rank_ || (steady && request_.sample < components_)) && !empty())
            linalg::combine(0.5, matrix_, 0.5, request_.matrix, matrix_);
        else
            std::swap(matrix_, request_.matrix);
        settled_ = !request_.calibrate;
        complete_ = settled_ && !higher_rank_;
        set_ridge(at, request_.least_ratio < infinity ? request_.least_ratio : 0);
    }

    // Without a ridge, mu is only the least curvature that the probes happened on, and hides any flatter direction.
    // Inverse iteration finds those where B is flat, along which every component must curve by at least a true ridge.
    bool remove_false_curvature(const Point &at) override {
        if (ridge_ == 0) return false;
        const bool single = request_.precision == Precision::single;
        Vector addend(dimension_, 1e-9 * ridge_);
        if (const ConstSpan ridge = objective_.regulariser.ridge(); !ridge.empty()) linalg::axpy(1, ridge, addend);
        Factor factor;
        factor.compute(dimension_, matrix_, addend, single ? 1e-6 : 0);
        Vector step(dimension_), image(dimension_), probed(dimension_);
        for (double &entry : step) entry = random_.symmetric();
        const double length = std::sqrt(probe_energy(at.x) / ridge_);
        for (int attempt = 0; attempt < 2; ++attempt) {
            for (int iteration = 0; iteration < (attempt == 0 ? 4 : 1); ++iteration) {
                factor.solve(step);
                linalg::scale(1 / linalg::norm(step), step);
            }
            linalg::symmetric_multiply(dimension_, matrix_, step, image);
            if (!(linalg::dot(step, image) <= ridge_)) return false;

            linalg::combine(1, at.x, length, step, probed);
            const double share = std::min(1.0, ridge_witnesses / components_);
            if (!batches_.sample_difference(probed, at.x, share, random_.bits(), image)) {
                complete_ = false;
                return false;
            }
            const double curvature = linalg::dot(step, image) / length;
            if (curvature < 0.5 * ridge_) {
                set_ridge(at, 0.1 * std::max(curvature, 0.0));
                // Single precision has its own floor under the eigenvalues.
                if (single) settled_ = complete_ = false;
                return true;
            }
            // A ridge may skip some coordinates, and they are where the response falls short of its mean.
            linalg::combine(curvature, step, -1 / length, image, step);
        }
        return false;
    }

    void transfer(Archive &archive) override {
        archive.section("secant-metric", 1);
        Metric::transfer(archive);
        archive(requests_, energy_, ridge_, settled_, higher_rank_, request_.precision);
        Archive::expect(requests_ >= 0 && requests_ < probe_kinds);
    }

  private:
    // Shorter probes would vanish in the rounding of x.
    double probe_energy(ConstSpan x) const { return energy_ > 0 ? std::max(energy_, 1e-16 * scaled_square(x)) : 1e-6; }

    void set_ridge(const Point &at, double ridge) {
        addend_.assign(dimension_, ridge);
        complete_diagonal(at, std::exchange(ridge_, ridge));
    }

    // Single precision halves the arithmetic, but has a short range and blurs eigenvalues below about 1e-7.
    bool single_will_do(const Factor &factor) const {
        if (factor.empty() || dimension_ < 64 || factor.least_pivot() < 1e-4) return false;
        return std::all_of(diagonal_.begin(), diagonal_.end(),
                           [](double entry) { return entry > 1e-12 && entry < 1e12; });
    }

    Span probe_at(Index k) { return Span(request_.probes).subspan(k * dimension_, dimension_); }

    // Most probes give every coordinate a like share of the energy. The others look for flatter directions than
    // mu allows: whitened ones for any, and one that ignores mu for a column of a far smaller scale. Whitening
    // also makes the running average of B converge for components of higher rank, as Heron's rule does to a root.
    void aim(Span probe, Index kind, const Factor &factor) {
        if (kind == 0 && dense() && ridge_ > 0) {
            for (Index j = 0; j < dimension_; ++j) probe[j] /= std::sqrt(std::max(entry(j), 1e-30 * diagonal_[j]));
        } else if (!factor.empty() && (higher_rank_ || kind == 1)) {
            factor.whiten(probe);
        } else {
            // Long steps along coordinates that only mu curves would drown the components' own curvature in it.
            for (Index j = 0; j < dimension_; ++j) probe[j] /= std::sqrt(diagonal_[j] + 100 * ridge_);
        }
    }

    double scaled_square(ConstSpan v) const {
        double total = 0;
        for (Index j = 0; j < dimension_; ++j) total += (empty() ? 1 : diagonal_[j]) * v[j] * v[j];
        return total;
    }

    // Steers the next probes' s' diag(B) s toward the wanted relative change of the gradients.
    void adapt_energy() {
        const Curvature::Response &response = request_.response;
        constexpr double wanted = Secants::probe_response * Secants::probe_response;
        const double correction = response.change > 0 ? wanted * response.gradient / response.change : 1;
        energy_ = (request_.calibrate ? response.energy : probed_energy_) * std::clamp(correction, 1e-6, 1e4);
        if (!(response.energy > 0)) energy_ = 0;
    }

    // s'Bs over the true s'Hs, on the probes: 1 for components of rank one, and about 1/r for rank r.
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
    Batches &batches_;
    double components_;
    Index probe_count_;
    Index requests_ = 0; // probes so far, modulo their kinds
    double energy_ = 0;
    double probed_energy_ = 0;
    double ridge_ = 0;
    bool settled_ = false;
    bool higher_rank_ = false;
};

} // namespace

std::unique_ptr<Metric> make_secant_metric(const AcceleratorSetup &setup, Curvature::Form form, Secants &secants,
                                           Batches &batches) {
    return std::make_unique<SecantMetric>(setup, form, secants, batches);
}

} // namespace hybvr
