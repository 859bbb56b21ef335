// Writes state to bytes, or reads it back, through one list of fields: a class has a single
// transfer(Archive &) for both. Numbers take eight little-endian bytes.
#pragma once

#include "linalg/error.hpp"
#include "linalg/types.hpp"

#include <bit>
#include <cstring>

namespace hybvr {

static_assert(std::endian::native == std::endian::little, "archives are little-endian");

using Bytes = std::vector<unsigned char>;

class Archive {
  public:
    explicit Archive(Bytes &destination) : destination_(&destination) {}
    explicit Archive(std::span<const unsigned char> source) : source_(source) {}

    bool reading() const { return destination_ == nullptr; }

    // Numbers, strings and classes with a transfer.
    template <class... Fields>
    void operator()(Fields &...fields) {
        (field(fields), ...);
    }

    // A length, which may not exceed what the remaining bytes could hold at this many bytes an item.
    Index length(Index current, Index item_bytes = sizeof(double)) {
        field(current);
        expect(current >= 0 && (!reading() || current <= std::ssize(source_) / item_bytes));
        return current;
    }
    // Vectors of any length, of exactly this length, and either empty or of this length.
    void any(Vector &vector) {
        vector.resize(length(std::ssize(vector)));
        bytes(vector.data(), vector.size() * sizeof(double));
    }
    void exactly(Index size, Vector &vector) {
        any(vector);
        expect(std::ssize(vector) == size);
    }
    void optional(Index size, Vector &vector) {
        any(vector);
        expect(vector.empty() || std::ssize(vector) == size);
    }

    // What is read must be checked before it is trusted.
    static void expect(bool condition) {
        if (!condition) fail(HYBVR_IO_ERROR, "the checkpoint is damaged: its contents are inconsistent");
    }

  private:
    void bytes(void *data, std::size_t size) {
        if (size == 0) return;
        if (reading()) {
            expect(size <= source_.size());
            std::memcpy(data, source_.data(), size);
            source_ = source_.subspan(size);
        } else {
            const std::size_t used = destination_->size();
            destination_->resize(used + size);
            std::memcpy(destination_->data() + used, data, size);
        }
    }

    template <class Field>
    void field(Field &value) {
        if constexpr (std::is_same_v<Field, std::string>) {
            value.resize(length(std::ssize(value), 1));
            bytes(value.data(), value.size());
        } else if constexpr (std::is_same_v<Field, double> || std::is_same_v<Field, std::uint64_t>) {
            bytes(&value, 8);
        } else if constexpr (std::is_integral_v<Field> || std::is_enum_v<Field>) {
            auto wide = static_cast<std::int64_t>(value);
            bytes(&wide, 8);
            // No count comes near its type's limit, and one that did could overflow later.
            constexpr std::int64_t limit = std::int64_t{1} << (sizeof(Field) == 8 ? 56U : 30U);
            expect(wide > -limit && wide < limit);
            value = static_cast<Field>(wide);
        } else {
            value.transfer(*this);
        }
    }

    Bytes *destination_ = nullptr;
    std::span<const unsigned char> source_;
};

} // namespace hybvr
