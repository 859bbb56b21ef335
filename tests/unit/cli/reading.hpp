// Reads text as the command would read a file, and shows the result in forms that compare well.
#pragma once

#include "base/failure.hpp"
#include "read/dataset.hpp"

#include <gtest/gtest.h>

namespace hybvr::cli {

using Numbers = std::vector<double>;
using Rows = std::vector<Numbers>;
using Texts = std::vector<std::string>;

inline Dataset read(std::string_view text, const ReadOptions &options = {}) {
    return read_dataset(open_memory(text), "data", options);
}

inline ReadOptions options_for(TargetKind kind) {
    ReadOptions options;
    options.target_kind = kind;
    return options;
}

inline Rows rows_of(const Dataset &data) {
    const Matrix &matrix = data.matrix;
    Rows rows(matrix.rows, Numbers(matrix.columns));
    for (std::int64_t i = 0; i < matrix.rows; ++i) {
        if (matrix.dense) {
            std::copy_n(matrix.values.data() + i * matrix.columns, matrix.columns, rows[i].begin());
            continue;
        }
        for (std::int64_t k = matrix.offsets[i]; k < matrix.offsets[i + 1]; ++k)
            rows[i].at(matrix.indices.data()[k]) = matrix.values.data()[k];
    }
    return rows;
}

// Passes if the action fails with a message that has this part.
template <class Action>
testing::AssertionResult fails_with(std::string_view part, Action action) {
    try {
        action();
    } catch (const Failure &failure) {
        if (std::string_view(failure.what()).find(part) != std::string_view::npos) return testing::AssertionSuccess();
        return testing::AssertionFailure() << "the message is: " << failure.what();
    }
    return testing::AssertionFailure() << "it did not fail";
}

inline testing::AssertionResult refused(std::string_view text, std::string_view part, const ReadOptions &options = {}) {
    return fails_with(part, [&] { read(text, options); }) << " for:\n" << text.substr(0, 200);
}

// Passes if one of the notes has this part.
inline testing::AssertionResult noted(const Dataset &data, std::string_view part) {
    for (const std::string &note : data.notes)
        if (note.find(part) != std::string::npos) return testing::AssertionSuccess();
    return testing::AssertionFailure() << "the notes are " << testing::PrintToString(data.notes);
}

inline std::string repeated(std::string_view text, int times) {
    std::string result;
    for (int k = 0; k < times; ++k) result += text;
    return result;
}

} // namespace hybvr::cli
