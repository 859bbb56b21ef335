#include "write/chart.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace hybvr::cli {
namespace {

constexpr double width = 860;
constexpr double height = 460;
constexpr double left = 84;
constexpr double right = 640;
constexpr double top = 48;
constexpr double bottom = 400;
// Okabe and Ito's colours, which colour-blind readers can tell apart.
constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"};
constexpr const char *faint_colour = "#bbbbbb";

std::string escaped(std::string_view text) {
    std::string result;
    for (const char c : printable(text))
        result +=
            std::string_view("<>&\"'").find(c) == std::string_view::npos ? std::string{c} : join("&#", int{c}, ";");
    return result;
}

std::string pixels(double position) { return rounded_text(position, 5); }

std::string text_at(double x, double y, const char *style, std::string_view text) {
    return join("<text x='", pixels(x), "' y='", pixels(y), "' ", style, ">", escaped(text), "</text>\n");
}

std::string line(double x1, double y1, double x2, double y2, const char *colour, const char *style = "") {
    return join("<path d='M", pixels(x1), " ", pixels(y1), "L", pixels(x2), " ", pixels(y2), "' stroke='", colour, "' ",
                style, "/>\n");
}

// Maps values to the pixels between two ends.
class Scale {
  public:
    Scale(const Chart::Axis &axis, double start, double end)
        : logarithmic_(axis.logarithmic), start_(start), end_(end) {}

    bool shows(double value) const { return std::abs(level(value)) < 1e300; }
    void include(double value) {
        if (!shows(value)) return;
        low_ = std::min(low_, level(value));
        high_ = std::max(high_, level(value));
    }
    // Call once all values are included.
    void settle() {
        if (low_ > high_) low_ = high_ = 0;
        const double size = std::max({std::abs(low_), std::abs(high_), 1e-290});
        const double margin = high_ - low_ > 1e-9 * size       ? 0.03 * (high_ - low_)
                              : logarithmic_ || size <= 1e-290 ? 1
                                                               : 0.1 * size;
        low_ -= margin;
        high_ += margin;
    }
    double operator()(double value) const {
        return start_ + (end_ - start_) * ((level(value) - low_) / (high_ - low_));
    }

    // Powers of ten if at least two fit, and otherwise multiples of 1, 2 or 5 times a power of ten.
    std::vector<double> ticks() const {
        const bool powers = logarithmic_ && std::floor(high_) > std::ceil(low_);
        const double from = logarithmic_ && !powers ? std::pow(10, low_) : low_;
        const double to = logarithmic_ && !powers ? std::pow(10, high_) : high_;
        const double least_step = std::max((to - from) / 8, powers ? 1.0 : 0.0);
        const double decade = std::pow(10, std::floor(std::log10(least_step)));
        const double leading = least_step / decade;
        const double step = decade * (leading <= 1 ? 1 : leading <= 2 ? 2 : leading <= 5 ? 5 : 10);
        std::vector<double> values;
        for (int k = 0; k < 10; ++k) {
            const double tick = (std::ceil(from / step) + k) * step;
            if (tick <= to) values.push_back(powers ? std::pow(10, tick) : tick + 0.0);
        }
        return values;
    }

  private:
    double level(double value) const { return logarithmic_ ? std::log10(value) : value; }

    bool logarithmic_;
    double start_;
    double end_;
    double low_ = std::numeric_limits<double>::infinity();
    double high_ = -std::numeric_limits<double>::infinity();
};

std::string draw_axes(const Chart &chart, const Scale &across, const Scale &up) {
    std::string svg;
    for (const double tick : across.ticks())
        svg += line(across(tick), top, across(tick), bottom, "#e8e8e8") +
               text_at(across(tick), bottom + 18, "text-anchor='middle'", rounded_text(tick, 6));
    for (const double tick : up.ticks())
        svg += line(left, up(tick), right, up(tick), "#e8e8e8") +
               text_at(left - 6, up(tick) + 4, "text-anchor='end'", rounded_text(tick, 6));
    return svg + line(left, bottom, right, bottom, "#444444") + line(left, top, left, bottom, "#444444") +
           text_at(left, 28, "font-size='16'", chart.title) +
           text_at((left + right) / 2, bottom + 44, "text-anchor='middle'", chart.horizontal.label) +
           text_at(-(top + bottom) / 2, 18, "text-anchor='middle' transform='rotate(-90)'", chart.vertical.label);
}

std::string draw_curve(const Chart &chart, const Chart::Curve &curve, const char *colour, const Scale &across,
                       const Scale &up) {
    // When there are few points, each gets a marker, since a curve of one point would not show.
    const bool dotted = std::count_if(curve.y.begin(), curve.y.end(), [&](double y) { return up.shows(y); }) <= 20;
    std::string points;
    std::string marks;
    for (std::size_t k = 0; k < curve.y.size(); ++k) {
        const double y = curve.y[k];
        if (!across.shows(chart.x[k]) || !up.shows(y)) continue;
        const double x = across(chart.x[k]);
        points += join(pixels(x), ",", pixels(up(y)), " ");
        if (dotted)
            marks += join("<circle cx='", pixels(x), "' cy='", pixels(up(y)), "' r='3' fill='", colour, "'/>\n");
        if (!curve.error.empty() && up.shows(y - curve.error[k]))
            marks += line(x, up(y - curve.error[k]), x, up(y + curve.error[k]), faint_colour);
    }
    return join(marks, "<polyline points='", points, "' fill='none' stroke='", colour,
                "' stroke-width='2' stroke-linecap='round' stroke-linejoin='round'><title>", escaped(curve.name),
                "</title></polyline>\n");
}

} // namespace

std::string to_svg(const Chart &chart) {
    Scale across(chart.horizontal, left, right);
    Scale up(chart.vertical, bottom, top);
    for (const double x : chart.x) across.include(x);
    for (const Chart::Curve &curve : chart.curves) {
        for (const double y : curve.y) up.include(y);
        for (std::size_t k = 0; k < curve.error.size(); ++k)
            for (const double sign : {-1.0, 1.0}) up.include(curve.y[k] + sign * curve.error[k]);
    }
    across.settle();
    up.settle();

    std::string svg =
        join("<svg xmlns='http://www.w3.org/2000/svg' width='", width, "' height='", height, "' viewBox='0 0 ", width,
             " ", height, "' font-family='sans-serif' font-size='12'>\n<title>", escaped(chart.title),
             "</title>\n<rect width='100%' height='100%' fill='white'/>\n", draw_axes(chart, across, up));
    // The named curves are drawn last, on top of the others.
    for (std::size_t k = chart.curves.size(); k-- > 0;)
        svg += draw_curve(chart, chart.curves[k], k < colours.size() ? colours[k] : faint_colour, across, up);

    double row = top;
    const auto add_to_legend = [&](const std::string &name, const char *colour, const char *style) {
        row += 20;
        svg += line(right + 16, row - 4, right + 40, row - 4, colour, style) + text_at(right + 46, row, "", name);
    };
    for (std::size_t k = 0; k < std::min(chart.curves.size(), colours.size()); ++k)
        add_to_legend(chart.curves[k].name, colours[k], "stroke-width='2'");
    for (std::size_t k = 0; k < chart.markers.size(); ++k) {
        const Chart::Marker &marker = chart.markers[k];
        if (!across.shows(marker.x)) continue;
        const char *colour = colours[(chart.curves.size() + k) % colours.size()];
        svg += line(across(marker.x), top, across(marker.x), bottom, colour, "stroke-dasharray='4 4'");
        add_to_legend(marker.name, colour, "stroke-dasharray='4 4'");
    }
    return svg + "</svg>\n";
}

} // namespace hybvr::cli
