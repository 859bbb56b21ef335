#include "accel/conic/scales.hpp"

#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// The root mean square of the entries, each times the size to this power, which is 1 or -1.
double scaled_size(ConstSpan v, ConstSpan sizes, int power) {
    Vector scaled(v.size());
    power > 0 ? linalg::multiply_each(v, sizes, scaled) : linalg::divide_each(v, sizes, scaled);
    return linalg::norm(scaled) / std::sqrt(static_cast<double>(std::max<std::size_t>(v.size(), 1)));
}

// The median of the rooms that constraints leave. Callers write 1e20 for no bound, so those far beyond the length that
// is otherwise known are left out. At x = 0 that length may be only the rounding of a bound, so it is taken to be at
// least 1.
double typical_room(Vector rooms, double known_length, bool at_zero) {
    constexpr double far_ratio = 1e6;
    const double far = far_ratio * std::max(known_length, at_zero ? 1.0 : 0.0);
    const bool only_rooms_tell = known_length == 0 && !rooms.empty();
    std::erase_if(rooms, [&](double room) { return room > far; });
    if (rooms.empty()) return only_rooms_tell ? far : 0;
    const auto middle = rooms.begin() + std::ssize(rooms) / 2;
    std::ranges::nth_element(rooms, middle);
    return *middle;
}

} // namespace

// The length is the largest of: how far the constraints and the kinks are away, x itself, and how far the gradient
// would move x before curvature or a typical constraint stopped it.
Scales::Scales(const ConicModel &model, const Quadratic &quadratic, ConstSpan x, ConstSpan u, ConstSpan gradient)
    : model_(model) {
    const ConstSpan sizes = model.row_sizes;
    const auto dimension = static_cast<double>(model.dimension());
    double needed = 0; // the farthest that a constraint is away
    double kink_force = 0, kink_work = 0;
    Vector rooms; // that the other constraints leave
    for (Index i = 0; i < model.kink_rows.end; ++i) {
        const double width = model.kinks[i].greatest_slope - model.kinks[i].least_slope;
        kink_force += width * sizes[i];
        kink_work += width * std::abs(u[i] - model.kinks[i].at);
    }
    for (Index k = 0, i = model.bound_rows.begin; i < model.bound_rows.end; ++k, ++i) {
        const double room = (model.bounds[k] - u[i]) / sizes[i];
        needed = std::max(needed, -room);
        if (room > 0) rooms.push_back(room);
    }
    double curvature = 0;
    for (Index k = 0, i = model.equality_rows.begin; i < model.equality_rows.end; ++k, ++i) {
        if (model.softness[k] > 0)
            curvature += sizes[i] * sizes[i] / model.softness[k] / dimension;
        else
            needed = std::max(needed, std::abs(u[i] - model.targets[k]) / sizes[i]);
    }
    for (const ConicForm::Cone &cone : model.cones) {
        const double size = sizes[model.cone_rows.begin + cone.forms.begin];
        if (cone.is_ball)
            rooms.push_back(cone.size / size);
        else
            kink_force += cone.size * size;
    }
    for (Index j = 0; j < model.dimension(); ++j)
        curvature += (quadratic.diagonal[j] + quadratic.damping[j]) * std::pow(model.column_sizes[j], 2) / dimension;

    const double slope = scaled_size(gradient, model.column_sizes, 1);
    const double known_length = std::max({needed / std::sqrt(dimension), kink_force > 0 ? kink_work / kink_force : 0,
                                          scaled_size(x, model.column_sizes, -1)});
    double free_length = curvature > 0 ? slope / curvature : 0;
    // If the solution is zero and nothing pulls on it, any size vanishes. The rounding of a length of 1 then stands in.
    own_size_ = (dimension * slope + kink_force) * std::max({known_length, free_length, epsilon}) +
                dimension * curvature * epsilon * epsilon;
    const double room = typical_room(std::move(rooms), std::max(known_length, free_length), linalg::max_abs(x) == 0);
    if (room > 0) free_length = free_length > 0 ? std::min(free_length, room) : room;
    first_length_ = std::max(known_length, free_length);
    if (!std::isnormal(first_length_)) first_length_ = 1;
    first_force_ = std::max({slope, curvature * first_length_, kink_force / dimension});
    if (!std::isnormal(first_force_)) first_force_ = 1;
    length_ = first_length_;
    force_ = first_force_;
}

void Scales::follow(ConstSpan x, ConstSpan y, ConstSpan gradient) {
    constexpr double least_share = 1e-3;
    length_ = std::max(scaled_size(x, model_.column_sizes, -1), least_share * first_length_);
    // A loss's rows pull with their whole force at any x, though their pulls cancel.
    const auto own_rows = [&](ConstSpan all) { return all.subspan(model_.first_own); };
    force_ = std::max({scaled_size(own_rows(y), own_rows(model_.row_sizes), 1),
                       scaled_size(gradient, model_.column_sizes, 1), (model_.data ? 1 : least_share) * first_force_});
}

double Scales::gain(ConstSpan x, ConstSpan gradient) const {
    return linalg::dot_and_size(gradient, x).second +
           length_ * linalg::dot_and_size(gradient, model_.column_sizes).second;
}

} // namespace hybvr
