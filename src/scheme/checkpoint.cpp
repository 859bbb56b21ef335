#include "scheme/checkpoint.hpp"

#include "linalg/vector.hpp"
#include "problem/fingerprint.hpp"

namespace hybvr {
namespace {

constexpr std::uint64_t magic = 0x504b435256425948; // "HYBVRCKP"
constexpr Index format_version = 1;
constexpr std::size_t word = 8;

} // namespace

void CheckpointHead::transfer(Archive &archive) {
    archive(definition, components, penalty[0], penalty[1], penalty[2], options, passes);
    archive.any(best);
    archive(revision, layout);
    Archive::expect(passes >= 0 && passes < infinity && linalg::all_finite(best));
}

void write_checkpoint(CheckpointHead &head, const std::function<void(Archive &)> &state, Bytes &out) {
    out.clear();
    Archive archive(out);
    std::uint64_t mark = magic;
    Index version = format_version;
    archive(mark, version, head);
    state(archive);
    std::uint64_t checksum = hash_bytes(out);
    archive(checksum);
}

Archive read_checkpoint(std::span<const unsigned char> bytes, CheckpointHead &head) {
    if (bytes.size() < 3 * word)
        fail(HYBVR_IO_ERROR, "the checkpoint is damaged: it has only ", bytes.size(), " bytes");
    const auto contents = bytes.first(bytes.size() - word);
    Archive archive(contents);
    std::uint64_t mark = 0;
    std::uint64_t checksum = 0;
    Index version = 0;
    archive(mark, version);
    Archive(bytes.last(word))(checksum);
    if (mark != magic) fail(HYBVR_IO_ERROR, "this is not a hybvr checkpoint: it does not begin with HYBVRCKP");
    if (checksum != hash_bytes(contents))
        fail(HYBVR_IO_ERROR, "the checkpoint is damaged or cut short: its checksum does not match");
    if (version != format_version)
        fail(HYBVR_IO_ERROR, "the checkpoint has format version ", version, ", and this library reads up to ",
             format_version, "; upgrade it");
    archive(head);
    return archive;
}

} // namespace hybvr
