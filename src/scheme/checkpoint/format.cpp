#include "scheme/checkpoint/format.hpp"

#include "linalg/vector.hpp"
#include "scheme/checkpoint/format_1.hpp"

namespace hybvr {
namespace {

constexpr std::uint64_t magic = 0x504b435256425948; // "HYBVRCKP"
constexpr Index format_version = 2;
constexpr std::size_t word = 8;

} // namespace

void CheckpointHead::transfer(Archive &archive) {
    archive.list(traits);
    archive.any(penalty_signature);
    archive.list(options);
    archive(methods, distributed, passes);
    archive.list(counters);
    archive.any(best);
}

void write_checkpoint(CheckpointHead &head, const std::function<void(Archive &)> &write_sections, Bytes &out) {
    out.clear();
    Archive archive(out);
    std::uint64_t mark = magic;
    Index version = format_version;
    archive(mark, version, head);
    write_sections(archive);
    std::uint64_t checksum = hash_bytes(out);
    archive(checksum);
}

Checkpoint read_checkpoint(std::span<const unsigned char> bytes) {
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
    if (version < 1 || version > format_version)
        fail(HYBVR_IO_ERROR, "the checkpoint has format version ", version, ", and this library reads up to ",
             format_version, "; upgrade it");

    Checkpoint checkpoint;
    if (version == 1) {
        checkpoint = format_1::read(archive);
    } else {
        archive(checkpoint.head);
        checkpoint.sections = archive;
    }
    const CheckpointHead &head = checkpoint.head;
    Archive::expect(head.passes >= 0 && head.passes < infinity && linalg::all_finite(head.best));
    for (const CheckpointHead::Counter &counter : head.counters) Archive::expect(counter.count >= 0);
    return checkpoint;
}

} // namespace hybvr
