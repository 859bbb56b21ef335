#include "support/archive.hpp"

namespace hybvr {

void Archive::section(const char *name, Index version) {
    ++section_.depth;
    tag(Tag::begin);
    std::string stored_name = name;
    Index stored_version = version;
    (*this)(stored_name, stored_version);
    constexpr std::size_t longest_name_shown = 100;
    if (stored_name != name)
        throw OtherSection(
            text("it has section ", stored_name.substr(0, longest_name_shown), " where this solve has ", name));
    if (stored_version != version)
        throw OtherSection(
            text("its section ", name, " has version ", stored_version, ", and this release reads version ", version));
    section_.name = name;
    section_.version = version;
}

void Archive::return_to(const Section &outer) {
    for (; section_.depth > outer.depth; --section_.depth) tag(Tag::end);
    section_ = outer;
}

void Archive::tag(Tag wanted) {
    if (section_.depth == 0) return;
    Tag stored = wanted;
    bytes(&stored, sizeof stored);
    if (stored != wanted)
        throw OtherSection(
            text("its section ", section_.name, " has another layout than this release's version ", section_.version));
}

Index Archive::length(Index current, Index item_bytes) {
    field(current);
    expect(current >= 0 && (!reading() || current <= std::ssize(source_) / item_bytes));
    return current;
}

void Archive::string(std::string &value) {
    tag(Tag::string);
    value.resize(length(std::ssize(value), 1));
    bytes(value.data(), value.size());
}

void Archive::any(Vector &vector) {
    tag(Tag::vector);
    vector.resize(length(std::ssize(vector)));
    bytes(vector.data(), vector.size() * sizeof(double));
}

void Archive::exactly(Index size, Vector &vector) {
    any(vector);
    expect(std::ssize(vector) == size);
}

void Archive::optional(Index size, Vector &vector) {
    any(vector);
    expect(vector.empty() || std::ssize(vector) == size);
}

void Archive::bytes(void *data, std::size_t size) {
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

} // namespace hybvr
