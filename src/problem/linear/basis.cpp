#include "problem/linear/basis.hpp"

#include "linalg/compensated.hpp"
#include "support/random.hpp"

#include <algorithm>
#include <bit>

namespace hybvr {
namespace {

// How many neighbouring doubles to try on each side of a weight, for one that lets the intercept round well.
constexpr int most_nudges = 128;
// That search is skipped when rounding moves the margins by less than this share of their size.
constexpr double harmless_shift = 0x1p-32;

// One output's weights, followed by its intercept or a zero.
Vector gather_output(const Basis &basis, ConstSpan x, Index output) {
    Vector own(basis.columns + 1);
    std::ranges::copy(x.subspan(output * basis.columns, basis.columns), own.begin());
    if (basis.intercept) own.back() = x[basis.outputs * basis.columns + output];
    return own;
}

void scatter_output(const Basis &basis, ConstSpan own, Index output, Span x) {
    std::ranges::copy(own.first(basis.columns), x.begin() + output * basis.columns);
    if (basis.intercept) x[basis.outputs * basis.columns + output] = own.back();
}

// Converts one output's numbers. Each x_j is z_j times its scale, plus what later combinations have passed on to it.
// So both directions walk the list backwards, and differ only in which of x_j and z_j is known.
class Conversion {
  public:
    explicit Conversion(const Basis &basis) : basis_(basis) {}

    void from_callers(ConstSpan given) {
        x.assign(given.begin(), given.end());
        walk([](Index, double) {});
    }

    // Each x_j is rounded before anything is derived from it, so the coordinates that follow make up for its error.
    // The weight of column `nudged` is then moved by this many units in the last place.
    void from_solvers(ConstSpan wanted, Index nudged = -1, int nudge = 0) {
        x.resize(wanted.size());
        walk([&](Index j, double scale) {
            CompensatedSum sum = passed_on_[j];
            sum.add(scale * wanted[j]);
            x[j] = sum.value();
            if (j == nudged) x[j] += nudge * (std::nextafter(x[j], 2 * x[j]) - x[j]);
        });
    }

    // The mean square by which the margins of z differ from those of another point, roughly.
    double squared_distance(ConstSpan other) const {
        double total = 0;
        for (std::size_t j = 0; j < z.size(); ++j) {
            const double size = j < basis_.sizes.size() ? basis_.sizes[j] : 1;
            total += std::pow(size * (z[j] - other[j]), 2);
        }
        return total;
    }

    Vector x, z;

  private:
    template <class SetX>
    void walk(SetX set_x) {
        passed_on_.assign(x.size(), CompensatedSum());
        z.assign(x.size(), unknown);
        const auto own_part = [&](Index j, double scale) {
            set_x(j, scale);
            CompensatedSum part(x[j]);
            part.add_product(-1, passed_on_[j]);
            z[j] = part.value() / scale;
            return part;
        };
        for (auto combination = basis_.combinations.rbegin(); combination != basis_.combinations.rend();
             ++combination) {
            const CompensatedSum part = own_part(combination->column, combination->scale);
            for (const auto [column, factor] : combination->terms) passed_on_[column].add_product(factor, part);
            passed_on_.back().add_product(combination->constant, part);
        }
        for (Index j = 0; j < std::ssize(z); ++j)
            if (std::isnan(z[j])) own_part(j, 1);
    }

    const Basis &basis_;
    std::vector<CompensatedSum> passed_on_;
};

// The column whose weight adds most to the intercept, among those that may be nudged; or -1.
Index heaviest_shift(const Basis &basis, ConstSpan x) {
    Index heaviest = -1;
    double most = 0;
    for (const ColumnCombination &combination : basis.combinations) {
        const double shift = std::abs(combination.constant * x[combination.column]);
        if (!basis.may_nudge[combination.column] || !(shift > most)) continue;
        heaviest = combination.column;
        most = shift;
    }
    return heaviest;
}

// The last digits of a shifted column's weight hardly matter in themselves, but they decide how far the intercept
// falls from a double. So they are chosen to bring it close to one.
Vector nearest_in_callers(const Basis &basis, ConstSpan wanted) {
    Conversion conversion(basis);
    conversion.from_solvers(wanted);
    Vector best = conversion.x;
    double least = conversion.squared_distance(wanted);
    const double harmless = harmless_shift * harmless_shift * conversion.squared_distance(Vector(wanted.size()));
    const Index nudged = basis.intercept ? heaviest_shift(basis, best) : -1;
    for (int nudge = -most_nudges; nudge <= most_nudges && nudged >= 0 && least > harmless; ++nudge) {
        conversion.from_solvers(wanted, nudged, nudge);
        const double distance = conversion.squared_distance(wanted);
        if (!(distance < least)) continue;
        least = distance;
        best = conversion.x;
    }
    return best;
}

} // namespace

void Basis::to_solvers(Span x) const {
    Conversion conversion(*this);
    for (Index k = 0; k < outputs && changed(); ++k) {
        conversion.from_callers(gather_output(*this, x, k));
        scatter_output(*this, conversion.z, k, x);
    }
}

void Basis::to_callers(Span z) const {
    for (Index k = 0; k < outputs && changed(); ++k)
        scatter_output(*this, nearest_in_callers(*this, gather_output(*this, z, k)), k, z);
}

std::uint64_t Basis::signature() const {
    std::uint64_t hash = 0;
    const auto mix = [&hash](double number) { hash = Random(hash, std::bit_cast<std::uint64_t>(number)).bits(); };
    for (const ColumnCombination &combination : combinations) {
        for (const double number : {static_cast<double>(combination.column), combination.constant, combination.scale})
            mix(number);
        for (const auto [column, factor] : combination.terms) {
            mix(static_cast<double>(column));
            mix(factor);
        }
    }
    return hash;
}

} // namespace hybvr
