#include "formats/plot.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace lsq {
namespace {

constexpr double kLeft = 76, kTop = 26, kWidth = 400, kHeight = 280, kBottom = 44, kRight = 18;
constexpr size_t kMostPoints = 40'000;  // of a layer
constexpr size_t kCrowd = 500;          // more dots or segments than this are drawn thin, to stay apart
constexpr double kFarthestPixel = 1e6;  // a point beyond is far outside the plot, and is left out
constexpr std::array kColours = {"#0072b2", "#d55e00", "#009e73", "#cc79a7"};

class Axis {
 public:
  Axis(const Plot& plot, size_t axis) : logarithmic_(axis == 0 ? plot.log_x : plot.log_y) {
    const auto hold = [&](const std::vector<double>& points, size_t strays_in) {
      std::vector<double> values;
      for (size_t i = axis; i < points.size(); i += 2) {
        if (std::isfinite(scaled(points[i]))) values.push_back(scaled(points[i]));
      }
      if (values.empty()) return;
      std::ranges::sort(values);
      const size_t strays = values.size() / strays_in;
      const double low = values[strays], high = values[values.size() - 1 - strays];
      low_ = std::min(low_, std::max(values.front(), low - (high - low) / 3));
      high_ = std::max(high_, std::min(values.back(), high + (high - low) / 3));
    };
    constexpr size_t kPointsPerStray = 25;  // at each end of a map, which a few far points must not shrink
    for (const Layer& layer : plot.layers) hold(layer.points, plot.is_map ? kPointsPerStray : SIZE_MAX);
    if (low_ > high_) {  // there is no point
      low_ = 0;
      high_ = 0;
    }
    constexpr double kWithMargins = 1.08;
    // Relative to the values: a span that is mere rounding, and one in which the labels of the ticks differ.
    constexpr double kRoundingSpan = 1e-12, kReadableSpan = 1e-6;
    const bool has_extent = span() > kRoundingSpan * std::abs(low_);
    const double least_span = has_extent ? 0 : std::max(kReadableSpan * std::abs(low_), 1.0);
    widen(std::max(kWithMargins * span(), least_span));
  }

  double span() const { return high_ - low_; }
  void widen(double span) {
    low_ = low_ / 2 + high_ / 2 - span / 2;
    high_ = low_ + span;
  }
  double share(double value) const { return (scaled(value) - low_) / span(); }

  // Round values, at most seven.
  std::vector<double> ticks() const {
    const bool decades = logarithmic_ && span() > 2;
    const double low = logarithmic_ && !decades ? std::pow(10, low_) : low_;
    const double high = logarithmic_ && !decades ? std::pow(10, high_) : high_;
    double step = std::pow(10, std::floor(std::log10((high - low) / 2)));
    step *= (high - low) / step > 14 ? 5 : (high - low) / step > 6 ? 2 : 1;
    std::vector<double> values;
    constexpr size_t kMostTicks = 8;  // ends the loop where i is too large for ++i to change it
    for (double i = std::ceil(low / step); i * step <= high && values.size() < kMostTicks; ++i)
      values.push_back(decades ? std::pow(10, i * step) : i * step + 0.0);
    return values;
  }

 private:
  double scaled(double value) const { return logarithmic_ ? std::log10(value) : value; }

  bool logarithmic_;
  double low_ = std::numeric_limits<double>::infinity(), high_ = -low_;
};

std::string path_of(const Layer& layer, const Axis& across, const Axis& up, const char* colour) {
  const size_t group = layer.kind == Layer::segments ? 2 : 1;
  const size_t count = layer.points.size() / 2 / group;
  const bool dotted = layer.kind == Layer::dots || layer.kind == Layer::marks;
  std::string path;
  bool drawing = false;
  for (size_t i = 0; i < count; i += 1 + count / kMostPoints) {
    drawing &= layer.kind == Layer::line;
    for (size_t point = i * group; point < (i + 1) * group; ++point) {
      const double x = kWidth * across.share(layer.points[2 * point]);
      const double y = kHeight * (1 - up.share(layer.points[2 * point + 1]));
      const bool drawable = std::abs(x) < kFarthestPixel && std::abs(y) < kFarthestPixel;
      if (drawable) path += fmt::format("{}{:.1f} {:.1f}{}", drawing ? 'L' : 'M', x, y, dotted ? "h0" : "");
      drawing = drawable;
    }
  }
  const double width = std::array{count > kCrowd ? 1.2 : 3.5, 4.5, 1.6, count > kCrowd ? 0.3 : 1}[layer.kind];
  return fmt::format(R"(<path d="{}" stroke="{}" stroke-width="{}"/>)", path, colour, width);
}

}  // namespace

std::string escaped(std::string_view text) {
  std::string safe;
  for (const char c : text) {
    const bool control = static_cast<unsigned char>(c) < ' ' && c != '\n' && c != '\t';
    safe += control                                                        ? "&#xfffd;"
            : std::string_view("<>&\"'").find(c) != std::string_view::npos ? fmt::format("&#{};", int{c})
                                                                           : std::string(1, c);
  }
  return safe;
}

std::string svg_of(const Plot& plot) {
  Axis across(plot, 0), up(plot, 1);
  if (plot.is_map) {
    const double scale = std::max(across.span() / kWidth, up.span() / kHeight);
    across.widen(scale * kWidth);
    up.widen(scale * kHeight);
  }
  std::string svg = fmt::format(
      R"svg(<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="{}" viewBox="{} {} {} {}" font-family="sans-serif" font-size="11" fill="#333">)svg",
      escaped(plot.title), -kLeft, -kTop, kLeft + kWidth + kRight, kTop + kHeight + kBottom);
  for (const double tick : across.ticks()) {
    if (plot.whole_x && tick != std::round(tick)) continue;
    svg += fmt::format(
        R"(<path d="M{0:.1f} 0v{1}" stroke="#e6e6e6"/><text x="{0:.1f}" y="{2}" text-anchor="middle">{3:.10g}</text>)",
        kWidth * across.share(tick), kHeight, kHeight + 15, tick);
  }
  for (const double tick : up.ticks()) {
    svg += fmt::format(
        R"(<path d="M0 {0:.1f}h{1}" stroke="#e6e6e6"/><text x="-5" y="{0:.1f}" dy="4" text-anchor="end">{2:.10g}</text>)",
        kHeight * (1 - up.share(tick)), kWidth, tick);
  }
  svg += fmt::format(R"(<text x="{}" y="{}" text-anchor="middle">{}</text><text x="{}" y="-12">{}</text>)", kWidth / 2,
                     kHeight + 34, escaped(plot.x_label), 4 - kLeft, escaped(plot.y_label));
  svg += fmt::format(R"(<svg width="{}" height="{}" fill="none" stroke-linecap="round" stroke-linejoin="round">)",
                     kWidth, kHeight);
  std::string legend;
  for (size_t i = 0; i < plot.layers.size(); ++i) {
    const Layer& layer = plot.layers[i];
    const char* colour = kColours[i % kColours.size()];
    if (layer.points.empty()) continue;
    svg += path_of(layer, across, up, colour);
    if (!layer.label.empty())
      legend += fmt::format(R"(<tspan dx="12" fill="{}">&#9679; {}</tspan>)", colour, escaped(layer.label));
  }
  return svg + fmt::format(R"(</svg><text x="{}" y="-12" text-anchor="end">{}</text></svg>)", kWidth, legend);
}

}  // namespace lsq
