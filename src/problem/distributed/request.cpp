#include "problem/distributed/request.hpp"

#include "support/random.hpp"

#include <algorithm>

namespace hybvr {
namespace {

// The numbers at the head of a request, which x and v follow.
namespace slot {
enum { x_size, v_size, operation, depth, number, every, seed, form, precision, sample, calibrate, majorant, count };
} // namespace slot

// The shortest broadcast, in numbers. Latency dominates, so a kilobyte takes hardly longer to send than one number.
constexpr Index least_packet = 128;
constexpr double no_curvature = -1;

} // namespace

Channel::Channel(Team &team, Index room)
    : team_(team), buffer_(std::max(least_packet, slot::count + room)), room_(std::ssize(buffer_)),
      packet_(least_packet) {}

Request Channel::send(const Request &request) {
    buffer_.resize(std::max(buffer_.size(), slot::count + request.x.size() + request.v.size()));
    buffer_[slot::x_size] = static_cast<double>(request.x.size());
    buffer_[slot::v_size] = static_cast<double>(request.v.size());
    buffer_[slot::operation] = static_cast<double>(request.operation);
    buffer_[slot::depth] = static_cast<double>(request.depth);
    buffer_[slot::number] = request.number;
    buffer_[slot::every] = static_cast<double>(request.every);
    buffer_[slot::seed] = static_cast<double>(request.seed >> 11U); // the 53 bits that a double holds
    buffer_[slot::form] = no_curvature;
    if (const Curvature *curvature = request.curvature) {
        buffer_[slot::form] = static_cast<double>(curvature->form);
        buffer_[slot::precision] = static_cast<double>(curvature->precision);
        buffer_[slot::sample] = curvature->sample;
        buffer_[slot::calibrate] = curvature->calibrate ? 1 : 0;
        buffer_[slot::majorant] = curvature->majorant ? 1 : 0;
    }
    std::ranges::copy(request.v, std::ranges::copy(request.x, buffer_.begin() + slot::count).out);
    Curvature unused;
    return receive(request.curvature != nullptr ? *request.curvature : unused);
}

Request Channel::receive(Curvature &curvature) {
    team_.broadcast(Span(buffer_).first(packet_));
    const auto x_size = static_cast<Index>(buffer_[slot::x_size]);
    const auto v_size = static_cast<Index>(buffer_[slot::v_size]);
    const Index length = slot::count + x_size + v_size;
    if (length > room_) {
        team_.agree([&] { buffer_.resize(std::max<Index>(length, std::ssize(buffer_))); });
        room_ = length;
    }
    if (length > packet_) team_.broadcast(Span(buffer_).subspan(packet_, length - packet_));
    packet_ = std::max(length, least_packet);

    Request request{.operation = static_cast<Request::Operation>(buffer_[slot::operation]),
                    .depth = static_cast<Index>(buffer_[slot::depth]),
                    .x = ConstSpan(buffer_).subspan(slot::count, x_size),
                    .v = ConstSpan(buffer_).subspan(slot::count + x_size, v_size),
                    .number = buffer_[slot::number],
                    .every = static_cast<Index>(buffer_[slot::every]),
                    .seed = Random(static_cast<std::uint64_t>(buffer_[slot::seed]), team_.rank()).bits()};
    if (buffer_[slot::form] == no_curvature) return request;
    curvature.form = static_cast<Curvature::Form>(buffer_[slot::form]);
    curvature.precision = static_cast<Precision>(buffer_[slot::precision]);
    curvature.sample = buffer_[slot::sample];
    curvature.calibrate = buffer_[slot::calibrate] != 0;
    curvature.majorant = buffer_[slot::majorant] != 0;
    curvature.seed = request.seed;
    request.curvature = &curvature;
    return request;
}

} // namespace hybvr
