// Streams of bytes, and the layers that turn a file as it was saved into plain text.
#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

namespace hybvr::cli {

class Source {
  public:
    Source() = default;
    Source(const Source &) = delete;
    Source &operator=(const Source &) = delete;
    virtual ~Source() = default;

    // Gives at least one byte, or none at the end. A fault in the contents is a BadValue.
    virtual std::size_t read(char *out, std::size_t capacity) = 0;
    // The part of the stored file that has been consumed, or 0 if its size is unknown.
    virtual double share_read() const = 0;
};

using SourcePointer = std::unique_ptr<Source>;

// A source that transforms another.
class Layer : public Source {
  public:
    explicit Layer(SourcePointer inner) : inner_(std::move(inner)) {}
    double share_read() const final { return inner_->share_read(); }

  protected:
    static constexpr std::size_t block_bytes = std::size_t{1} << 16U;
    Source &inner() { return *inner_; }

  private:
    SourcePointer inner_;
};

// "-" is standard input.
SourcePointer open_file(const std::string &path);
std::string display_name(const std::string &path);
// The bytes are borrowed.
SourcePointer open_memory(std::string_view bytes);

// The first bytes of a source, which is replaced by one that still starts with all but `drop` of them.
std::string peek(SourcePointer &source, std::size_t count, std::size_t drop = 0);

// Undoes compression, and opens an archive of one file.
SourcePointer unpacked(SourcePointer source);
// Throws a BadValue that names the format, if a file that starts so is in a known binary one such as Parquet.
void reject_foreign_format(std::string_view start);
// Drops a byte-order mark and turns UTF-16 and UTF-32 into UTF-8. Single-byte encodings pass as they are.
SourcePointer decoded(SourcePointer source);

} // namespace hybvr::cli
