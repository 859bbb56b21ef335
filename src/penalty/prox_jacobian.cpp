#include "penalty/prox_jacobian.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {

void ProxJacobian::clear() {
    coordinates_.clear();
    directions_.clear();
    pieces_.clear();
    width_ = offset = 0;
}

void ProxJacobian::close(double across, double along) {
    const Range entries{pieces_.empty() ? 0 : pieces_.back().entries.end, std::ssize(coordinates_)};
    if (entries.size() == 0) return;
    const Span direction = Span(directions_).subspan(entries.begin);
    if (entries.size() == 1) {
        direction[0] = 1;
        across = 0;
    } else if (const double length = linalg::norm(direction); length > 0) {
        for (double &entry : direction) entry /= length;
    }
    pieces_.push_back({entries, across, along});
    width_ += across > 0 ? entries.size() : 1;
}

void ProxJacobian::scale_singles(ConstSpan factors) {
    for (Piece &piece : pieces_)
        if (piece.entries.size() == 1) piece.along *= factors[coordinates_[piece.entries.begin]];
}

void ProxJacobian::to_face(ConstSpan v, Span out) const { to_face(v, false, out); }
void ProxJacobian::nearest_on_face(ConstSpan v, Span y) const { to_face(v, true, y); }

void ProxJacobian::to_face(ConstSpan v, bool inverse, Span out) const {
    const auto root = [inverse](double value) {
        return inverse && value > 0 ? 1 / std::sqrt(value) : std::sqrt(value);
    };
    auto next = out.begin();
    for (const Piece &piece : pieces_) {
        double along = 0;
        for (Index e = piece.entries.begin; e < piece.entries.end; ++e) along += directions_[e] * v[coordinates_[e]];
        const double across = root(piece.across);
        along *= root(piece.along) - across;
        if (piece.across > 0)
            for (Index e = piece.entries.begin; e < piece.entries.end; ++e)
                *next++ = across * v[coordinates_[e]] + along * directions_[e];
        else
            *next++ = along;
    }
}

void ProxJacobian::from_face(ConstSpan y, Span out) const {
    std::ranges::fill(out, 0);
    for (const Piece &piece : pieces_) {
        const ConstSpan own = y.first(piece.across > 0 ? piece.entries.size() : 1);
        const ConstSpan direction = ConstSpan(directions_).subspan(piece.entries.begin, piece.entries.size());
        const double across = std::sqrt(piece.across);
        const double along = (std::sqrt(piece.along) - across) * (across > 0 ? linalg::dot(direction, own) : own[0]);
        for (Index k = 0; k < piece.entries.size(); ++k)
            out[coordinates_[piece.entries.begin + k]] = along * direction[k] + (across > 0 ? across * own[k] : 0);
        y = y.subspan(own.size());
    }
}

void ProxJacobian::diagonal_on_face(ConstSpan d, Span out) const {
    auto next = out.begin();
    for (const Piece &piece : pieces_) {
        double total = 0;
        for (Index e = piece.entries.begin; e < piece.entries.end; ++e) {
            const double share = directions_[e] * directions_[e];
            const double entry = (piece.across + (piece.along - piece.across) * share) * d[coordinates_[e]];
            if (piece.across > 0) *next++ = entry;
            total += entry;
        }
        if (!(piece.across > 0)) *next++ = total;
    }
}

void ProxJacobian::multiply_columns(Index height, const std::function<void(Index, Span)> &fetch, Span out) const {
    Vector scratch(height);
    for (const Piece &piece : pieces_) {
        const bool keeps_columns = piece.across > 0;
        const auto column = [&](Index e) { return out.subspan((e - piece.entries.begin) * height, height); };
        const Span combined = keeps_columns ? Span(scratch) : out.first(height);
        std::ranges::fill(combined, 0);
        for (Index e = piece.entries.begin; e < piece.entries.end; ++e) {
            const Span fetched = keeps_columns ? column(e) : Span(scratch);
            fetch(coordinates_[e], fetched);
            linalg::axpy(directions_[e], fetched, combined);
        }
        const double across = std::sqrt(piece.across);
        linalg::scale(std::sqrt(piece.along) - across, combined);
        for (Index e = piece.entries.begin; e < piece.entries.end && keeps_columns; ++e)
            linalg::combine(across, column(e), directions_[e], combined, column(e));
        out = out.subspan((keeps_columns ? piece.entries.size() : 1) * height);
    }
}

} // namespace hybvr
