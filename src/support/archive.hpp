// Writes state to bytes, or reads it back, through one list of fields: a class has a single
// transfer(Archive &) for both. Numbers take eight little-endian bytes.
#pragma once

#include "support/error.hpp"
#include "support/types.hpp"

#include <bit>
#include <cstring>

namespace hybvr {

static_assert(std::endian::native == std::endian::little, "archives are little-endian");

using Bytes = std::vector<unsigned char>;

// The stored section has another name, version or layout than the one that is being read.
struct OtherSection : Error {
    explicit OtherSection(const std::string &message) : Error(HYBVR_IO_ERROR, message) {}
};

class Archive {
  public:
    explicit Archive(Bytes &destination) : destination_(&destination) {}
    explicit Archive(std::span<const unsigned char> source) : source_(source) {}

    bool reading() const { return destination_ == nullptr; }

    // Declares that the rest of the calling transfer() is a section of a checkpoint. Raise the version whenever its
    // fields change in number, type, order or meaning, and then renew the samples as docs/checkpoints.md says.
    // A member whose class declares no section is part of its owner's.
    void section(const char *name, Index version);

    // Numbers, strings and classes with a transfer.
    template <class... Fields>
    void operator()(Fields &...fields) {
        (field(fields), ...);
    }

    // A length, which may not exceed what the remaining bytes could hold at this many bytes an item.
    Index length(Index current, Index item_bytes = sizeof(double));
    // Vectors of any length, of exactly this length, and either empty or of this length.
    void any(Vector &vector);
    void exactly(Index size, Vector &vector);
    void optional(Index size, Vector &vector);

    // A list of any length, of objects with a transfer.
    template <class Item>
    void list(std::vector<Item> &items) {
        items.resize(length(std::ssize(items)));
        for (Item &item : items) field(item);
    }

    // What is read must be checked before it is trusted.
    static void expect(bool condition) {
        if (!condition) fail(HYBVR_IO_ERROR, "the checkpoint is damaged: its contents are inconsistent");
    }

  private:
    // Inside a section one of these bytes precedes each field, so that a changed layout is noticed and not misread.
    enum class Tag : char {
        real = 'r',
        integer = 'i',
        bits = 'b',
        string = 's',
        vector = 'v',
        begin = '{',
        end = '}',
    };
    struct Section {
        const char *name = "";
        Index version = 0;
        int depth = 0; // 0 outside all sections
    };

    void bytes(void *data, std::size_t size);
    void tag(Tag wanted);
    void string(std::string &value);
    // Ends the sections that began since `outer` was the innermost.
    void return_to(const Section &outer);

    template <class Field>
    void field(Field &value) {
        if constexpr (std::is_same_v<Field, std::string>) {
            string(value);
        } else if constexpr (std::is_same_v<Field, double> || std::is_same_v<Field, std::uint64_t>) {
            tag(std::is_same_v<Field, double> ? Tag::real : Tag::bits);
            bytes(&value, 8);
        } else if constexpr (std::is_integral_v<Field> || std::is_enum_v<Field>) {
            auto wide = static_cast<std::int64_t>(value);
            tag(Tag::integer);
            bytes(&wide, 8);
            // No count comes near its type's limit, and one that did could overflow later.
            constexpr std::int64_t limit = std::int64_t{1} << (sizeof(Field) == 8 ? 56U : 30U);
            expect(wide > -limit && wide < limit);
            value = static_cast<Field>(wide);
        } else {
            const Section outer = section_;
            value.transfer(*this);
            return_to(outer);
        }
    }

    Bytes *destination_ = nullptr;
    std::span<const unsigned char> source_;
    Section section_;
};

} // namespace hybvr
