#include "model/model.hpp"
#include "reading.hpp"
#include "run/together.hpp"
#include "write/csv.hpp"

#include <barrier>
#include <thread>

namespace hybvr::cli {
namespace {

Model parse(std::string_view text) { return read_model(open_memory(text), "model", Limits()); }

Model sample() {
    Model model;
    model.loss = &find_loss("logistic");
    model.status = "converged";
    model.schema = {
        2, std::nullopt, {{"a \"\\\t\u00E9", Role::feature}, {"y", Role::target}, {"b", Role::feature}}, {"-1", "2.5"}};
    model.x = {0.1, 5e-324, -1.7976931348623157e308};
    return model;
}

TEST(Model, ReadsBackExactly) {
    const Model model = parse(to_json(sample()));
    EXPECT_EQ(model.x, sample().x);
    EXPECT_EQ(model.schema.feature_names(), sample().schema.feature_names());
    EXPECT_EQ(model.schema.classes, sample().schema.classes);
    EXPECT_EQ(to_json(model), to_json(sample()));
}

testing::AssertionResult refused_after(std::string_view from, std::string_view to, std::string_view part,
                                       const Model &model = sample()) {
    std::string text = to_json(model);
    text.replace(text.find(from), from.size(), to);
    return fails_with(part, [&] { parse(text); });
}

TEST(Model, NamesWhatIsWrongWithAFile) {
    EXPECT_TRUE(refused_after("\"format_version\": 1", "\"format_version\": 3", "format version 3"));
    EXPECT_TRUE(refused_after("hybvr-model", "other", "not a hybvr model"));
    EXPECT_TRUE(refused_after("[0.1,", "[null,", "\"weights[0]\" must be a number"));
    EXPECT_TRUE(refused_after("[0.1,", "[", "a list of 2 numbers, not of 1"));
    EXPECT_TRUE(refused_after("[0.1,", "[1e999,", "overflow"));
    EXPECT_TRUE(refused_after("[0.1,", "[NaN,", "line "));
    EXPECT_TRUE(refused_after("\"features\": 2", "\"features\": 3", "a column for each feature"));
    EXPECT_TRUE(refused_after("2.5]", "-1.0]", "model: the class \"-1\" is listed twice"));
    EXPECT_TRUE(refused_after("\"loss\"", "\"lost\"", "\"loss\" is missing"));
    EXPECT_TRUE(refused_after("logistic", "magic", "the loss \"magic\""));
    EXPECT_TRUE(fails_with("valid JSON", [] { parse(std::string(100'000, '[')); }));
}

Model survival_sample() {
    Model model;
    model.loss = &find_loss("cox");
    model.ties = "breslow";
    model.schema.features = 2;
    model.schema.table = {{"t", Role::target},
                          {"e", Role::event},
                          {"f", Role::fold},
                          {"c", Role::feature, 0, Category{{"x", "y", "z"}, true}}};
    model.x = {0.5, -1};
    model.baseline = {0.25, {{"", {1, 2.5}, {0.1, 0.7}}}};
    return model;
}

TEST(Model, TakesVersionTwoOnlyWhereItMust) {
    const auto is_version_two = [](const Model &model) {
        return to_json(model).find("\"format_version\": 2") != std::string::npos;
    };
    EXPECT_FALSE(is_version_two(sample()));
    EXPECT_TRUE(is_version_two(survival_sample()));
    const Model model = parse(to_json(survival_sample()));
    EXPECT_EQ(model.schema.feature_names(), (std::vector<std::string>{"c=y", "c=z"}));
    EXPECT_EQ(model.baseline.curves.at(0).at(2.5), 0.7);
    EXPECT_EQ(to_json(model), to_json(survival_sample()));
}

TEST(Model, NamesWhatIsWrongWithAFileOfVersionTwo) {
    const Model model = survival_sample();
    EXPECT_TRUE(refused_after("[1, 2.5]", "[3, 2.5]", "in rising order", model));
    EXPECT_TRUE(refused_after("[0.1, 0.7]", "[0.1]", "a list of 2 numbers", model));
    EXPECT_TRUE(refused_after("[0.1, 0.7]", "[-0.1, 0.7]", "not negative", model));
    EXPECT_TRUE(refused_after(", \"z\"", "", "a column for each feature", model));
    EXPECT_TRUE(refused_after("breslow", "exact", "efron or breslow", model));
    EXPECT_TRUE(refused_after("\"intercepts\": []", "\"intercepts\": [1]", "empty in a Cox model", model));
    EXPECT_TRUE(refused_after("\"event\"", "\"target\"", "one target", model));
    EXPECT_TRUE(refused_after("\"cox\"", "\"poisson\"", "table[1].role", model));
}

TEST(Csv, KeepsTextFromBecomingAFormula) {
    EXPECT_EQ(csv_cell("plain"), "plain");
    EXPECT_EQ(csv_cell("-1.5"), "-1.5");
    EXPECT_EQ(csv_cell("a,\"b\""), "\"a,\"\"b\"\"\"");
    for (const std::string formula : {"=1+1", "+A1", "-A1", "@SUM(A1)"})
        EXPECT_EQ(csv_cell(formula), "\"'" + formula + "\"");
}

TEST(Team, AllRanksHearOfOneRanksFailure) {
    constexpr int ranks = 3;
    std::array<std::span<double>, ranks> offered;
    std::barrier all_offered(ranks, [&]() noexcept {
        for (std::size_t k = 0; k < offered[0].size(); ++k)
            offered[0][k] = offered[1][k] = offered[2][k] = offered[0][k] + offered[1][k] + offered[2][k];
    });
    std::vector<std::thread> threads;
    threads.reserve(ranks);
    for (int rank = 0; rank < ranks; ++rank)
        threads.emplace_back([&, rank] {
            const Team team{"test", rank, ranks, nullptr, [&](std::span<double> values) {
                                offered[rank] = values;
                                all_offered.arrive_and_wait();
                            }};
            together(team, [] {});
            EXPECT_TRUE(fails_with("rank 1: no caf\u00E9", [&] {
                together(team, [&] {
                    if (rank > 0) fail("no caf\u00E9", repeated("!", rank));
                });
            }));
        });
    for (std::thread &thread : threads) thread.join();
}

} // namespace
} // namespace hybvr::cli
