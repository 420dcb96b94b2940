// The Polygon File Format: a header that lists elements and their properties, then their values as text or in binary.
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "formats/mesh/mesh_text.hpp"

namespace lsq {
namespace {

struct PlyType {
  std::string_view name, alias;
  size_t bytes;
  bool is_signed, is_real;
};

constexpr std::array<PlyType, 8> kPlyTypes = {{{"char", "int8", 1, true, false},
                                               {"uchar", "uint8", 1, false, false},
                                               {"short", "int16", 2, true, false},
                                               {"ushort", "uint16", 2, false, false},
                                               {"int", "int32", 4, true, false},
                                               {"uint", "uint32", 4, false, false},
                                               {"float", "float32", 4, true, true},
                                               {"double", "float64", 8, true, true}}};

class PlyReader {
 public:
  PlyReader(LineReader& lines, const std::string& bytes) : lines_(lines), text_(lines, mesh_), bytes_(bytes) {}

  Mesh read() {
    mesh_.format = MeshFormat::ply;
    read_header();
    if (is_binary()) find_body();
    for (const Element& element : elements_) {
      if (element.properties.empty()) continue;  // its members take no room in the file
      const std::string members = fmt::format("of element '{}'", element.name);
      for (int64_t i = 0; i < element.count; ++i) {
        if (!is_binary()) text_.expect_line(i, element.count, members);
        read_member(element, i);
      }
    }
    if (!is_binary()) text_.expect_end();
    return std::move(mesh_);
  }

 private:
  struct Property {
    const PlyType* type;
    const PlyType* length;  // of a list; else null
    std::optional<size_t> axis;
    bool corners = false;
  };
  struct Element {
    std::string name;
    int64_t count;
    std::vector<Property> properties;
  };

  bool is_binary() const { return mesh_.encoding != Mesh::Encoding::text; }

  const PlyType* type_named(std::string_view name) const {
    for (const PlyType& type : kPlyTypes) {
      if (lower_case(name) == type.name || lower_case(name) == type.alias) return &type;
    }
    lines_.refuse("unknown type '{}'", excerpt(name));
  }

  void read_header() {
    while (true) {
      if (!text_.next_line()) lines_.refuse("the file is truncated: its header has no end_header");
      const std::string keyword = lower_case(text_.word());
      if (keyword == "end_header") break;
      if (keyword == "format") {
        const std::string format = lower_case(text_.word("a format"));
        if (format == "binary_little_endian") mesh_.encoding = Mesh::Encoding::little_endian;
        if (format == "binary_big_endian") mesh_.encoding = Mesh::Encoding::big_endian;
        if (format != "ascii" && !is_binary()) lines_.refuse("unknown format '{}'", excerpt(format));
      } else if (keyword == "element") {
        const std::string name = lower_case(text_.word("the name of an element"));
        if (name == "vertex" && vertices_) lines_.refuse("there is a second element 'vertex'");
        elements_.push_back({name, text_.integer("a count", 0, INT32_MAX)});
        if (name == "vertex") vertices_ = elements_.back().count;
      } else if (keyword == "property" && !elements_.empty()) {
        read_property(elements_.back());
      } else if (keyword != "ply" && keyword != "comment" && keyword != "obj_info") {
        lines_.refuse("'{}' does not belong here in a PLY header", excerpt(keyword));
      }
    }
    if (axes_ != std::array{1, 1, 1}) lines_.refuse("the header needs an element 'vertex' with one x, y and z each");
  }

  void read_property(Element& element) {
    const std::string kind = lower_case(text_.word("a type"));
    const PlyType* length = kind == "list" ? type_named(text_.word("the type of the length")) : nullptr;
    Property& property =
        element.properties.emplace_back(Property{type_named(length != nullptr ? text_.word("a type") : kind), length});
    const std::string name = lower_case(text_.word("a name"));
    property.corners =
        element.name == "face" && length != nullptr && (name == "vertex_indices" || name == "vertex_index");
    if (element.name != "vertex" || length != nullptr) return;
    mesh_.has_normals |= name == "nx";
    if (name != "x" && name != "y" && name != "z") return;
    if (!property.type->is_real) lines_.refuse("coordinates must be float or double, not {}", kind);
    property.axis = static_cast<size_t>(name[0] - 'x');
    ++axes_[*property.axis];
  }

  // The body may start with the byte of a line feed, so a header with lone returns must end in one.
  void find_body() {
    const std::string_view bytes = bytes_;
    const bool lone_returns = bytes.starts_with("ply\r") && line_ending_size(bytes.substr(3)) == 1;
    for (std::string keyword; keyword != "end_header";) {
      const size_t end = bytes.find_first_of("\r\n", position_);
      require(end < bytes.size(), "{}: no binary data follows a line 'end_header' in ASCII", lines_.name());
      std::string_view line = bytes.substr(position_, end - position_);
      keyword = lower_case(take_word(line));
      position_ = end + (lone_returns ? 1 : line_ending_size(bytes.substr(end)));
    }
    mesh_.file = bytes_;
  }

  double binary_value(const PlyType& type) {
    if (bytes_.size() - position_ < type.bytes) refuse("the file is truncated");
    uint64_t bits = 0;
    for (size_t i = 0; i < type.bytes; ++i) {
      const size_t from = mesh_.encoding == Mesh::Encoding::big_endian ? i : type.bytes - 1 - i;
      bits = bits << 8 | static_cast<uint8_t>(bytes_[position_ + from]);
    }
    position_ += type.bytes;
    if (type.is_real)
      return type.bytes == 4 ? std::bit_cast<float>(static_cast<uint32_t>(bits)) : std::bit_cast<double>(bits);
    const double range = std::ldexp(1.0, static_cast<int>(8 * type.bytes));
    const auto value = static_cast<double>(bits);
    return type.is_signed && value >= range / 2 ? value - range : value;
  }

  int64_t integer(const PlyType& type, std::string_view what, int64_t most) {
    if (!is_binary()) return text_.integer(what, 0, most);
    const double value = binary_value(type);
    if (!(value >= 0 && value <= static_cast<double>(most)))
      refuse(fmt::format("expected {} from 0 to {}, found {}", what, most, value));
    return static_cast<int64_t>(value);
  }

  void coordinate(const PlyType& type, size_t entry) {
    if (!is_binary()) return text_.coordinate(entry);
    const double value = binary_value(type);
    if (!std::isfinite(value)) refuse("a coordinate is not finite");
    text_.set_coordinate(entry, value, {position_ - type.bytes, type.bytes});
  }

  void read_member(const Element& element, int64_t index) {
    element_ = element.name;
    member_ = index;

    for (const Property& property : element.properties) {
      const int64_t length = property.length != nullptr ? integer(*property.length, "a length", INT32_MAX) : 1;
      for (int64_t i = 0; i < length; ++i) {
        if (property.axis) {
          coordinate(*property.type, 3 * static_cast<size_t>(index) + *property.axis);
        } else if (property.corners) {
          mesh_.corners.push_back(static_cast<int32_t>(integer(*property.type, "a vertex", vertices_.value_or(0) - 1)));
        } else if (is_binary()) {
          binary_value(*property.type);
        } else {
          text_.word("a value");
        }
      }
      if (property.corners) mesh_.face_starts.push_back(mesh_.corners.size());
    }
    if (!is_binary() && !text_.word().empty()) lines_.refuse("the line has more values than the header promises");
  }

  [[noreturn]] void refuse(std::string_view why) const {
    fail(Fault::argument, "{}, {} {}: {}", lines_.name(), element_, member_, why);
  }

  LineReader& lines_;
  Mesh mesh_;
  MeshText text_;
  const std::string& bytes_;
  size_t position_ = 0;
  std::vector<Element> elements_;
  std::optional<int64_t> vertices_;
  std::array<int, 3> axes_{};
  std::string_view element_;  // and the member of it that is being read
  int64_t member_ = 0;
};

}  // namespace

Mesh read_ply(LineReader& lines, const std::string& bytes) { return PlyReader(lines, bytes).read(); }

}  // namespace lsq
