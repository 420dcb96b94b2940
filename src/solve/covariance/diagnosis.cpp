#include "solve/covariance/diagnosis.hpp"

#include "base/text.hpp"

namespace lsq {
namespace {

// The variables for one of whose components is_meant(variable, component) holds.
template <class IsMeant>
std::vector<Member> variables_with(const StoredJacobian& jacobian, const IsMeant& is_meant) {
  std::vector<Member> members;
  for (uint32_t variable = 0; variable < jacobian.variables(); ++variable) {
    const Range own = jacobian.components_of(variable);
    for (size_t component = own.first; component < own.first + own.count; ++component) {
      if (!is_meant(variable, component)) continue;
      members.push_back(jacobian.member_of(variable));
      break;
    }
  }
  return members;
}

// Such as "set 0: 3, 4; set 2: 0, 1, 2, 3, 4 and 95 more", for ascending members.
std::string name_variables(std::span<const Member> members) {
  constexpr size_t kMostPerSet = 5;
  constexpr size_t kMostSets = 5;
  std::vector<std::string> sets;
  while (!members.empty() && sets.size() < kMostSets) {
    const auto count = static_cast<size_t>(std::ranges::count(members, members[0].set, &Member::set));
    std::vector<std::string> indices;
    for (const Member member : members.first(std::min(count, kMostPerSet)))
      indices.push_back(std::to_string(member.index));
    sets.push_back(fmt::format("set {}: {}", members[0].set, join(indices, ", ")));
    if (count > kMostPerSet) sets.back() += fmt::format(" and {} more", count - kMostPerSet);
    members = members.subspan(count);
  }
  if (!members.empty()) sets.push_back(fmt::format("{} in further sets", members.size()));
  return join(sets, "; ");
}

// The variances are then good to about ten roundings over the least singular value, or less with inexact derivatives.
std::optional<Warning> find_weak_direction(const Decomposition& decomposition) {
  constexpr double kLargestMagnification = 0.1;  // of the noise: a condition number of 1e12 with exact derivatives
  constexpr double kLargeShare = 0.3;            // of the direction's largest entry
  const StoredJacobian& jacobian = decomposition.jacobian();
  if (decomposition.samples().magnification(jacobian.noise()) < kLargestMagnification) return std::nullopt;
  std::vector<double> direction;
  const Vectors& gauge = decomposition.gauge().basis();
  const double magnification = largest_magnification(decomposition.root(), gauge, jacobian.noise(), &direction);
  if (magnification < kLargestMagnification) return std::nullopt;
  if (!std::isfinite(magnification)) fail(Fault::numeric, "the covariance overflows");

  for (double& entry : direction) entry = std::abs(entry);
  const double least = kLargeShare * std::ranges::max(direction);
  const auto is_large = [&](uint32_t /*variable*/, size_t component) { return direction[component] > least; };
  return Warning{
      .kind = Warning::Kind::ill_conditioned,
      .text = fmt::format("the Jacobian has a condition number of about {:.0e}, so the errors of its entries may "
                          "change a variance by a percent or more; its weakest direction moves the variables of {}",
                          condition_number(decomposition.root(), gauge),
                          name_variables(variables_with(jacobian, is_large)))};
}

std::optional<Warning> find_doubtful_freedoms(const Decomposition& decomposition) {
  const Gauge& gauge = decomposition.gauge();
  std::vector<Member> members;
  if (gauge.is_doubtful()) {
    members = variables_with(decomposition.jacobian(),
                             [&](uint32_t /*variable*/, size_t component) { return gauge.involves(component); });
  } else {
    for (const auto& [variable, freedoms] : decomposition.root().own_freedoms()) {
      if (freedoms.is_doubtful) members.push_back(decomposition.jacobian().member_of(variable));
    }
  }
  if (members.empty()) return std::nullopt;
  return Warning{
      .kind = Warning::Kind::doubtful_gauge,
      .text = fmt::format("a direction is taken as free, but the Jacobian is not accurate enough to tell it from a "
                          "very weak one, for which the variances would be too small; finite differences, "
                          "prior=hessian, single precision and coordinates far from their origin lose that "
                          "accuracy; it moves the variables of {}",
                          name_variables(members))};
}

std::optional<Warning> find_spoiled_variances(const Decomposition& decomposition) {
  const std::span<const size_t> spoiled = decomposition.gauge().spoiled_components();
  if (spoiled.empty()) return std::nullopt;
  const auto is_spoiled = [&](uint32_t variable, size_t component) {
    return std::ranges::binary_search(spoiled, component) &&
           state_of(decomposition, variable, component) != ComponentState::undetermined;
  };
  const std::vector<Member> members = variables_with(decomposition.jacobian(), is_spoiled);
  if (members.empty()) return std::nullopt;
  return Warning{
      .kind = Warning::Kind::ill_conditioned,
      .text = fmt::format("beside a very weak direction, the gauge is not known well enough for the variances of the "
                          "variables of {}; make components constant to remove it",
                          name_variables(members))};
}

}  // namespace

ComponentState state_of(const Decomposition& decomposition, uint32_t variable, size_t component) {
  const StoredJacobian& jacobian = decomposition.jacobian();
  if (jacobian.is_constant(component)) return ComponentState::determined;
  if (jacobian.norms()[component] == 0) return ComponentState::undetermined;
  const auto& own = decomposition.root().own_freedoms();
  if (const auto found = own.find(variable); found != own.end()) {
    if (found->second.basis.squared_norm_of_row(component - jacobian.components_of(variable).first) > 0)
      return ComponentState::undetermined;
  }
  return decomposition.gauge().involves(component) ? ComponentState::in_gauge : ComponentState::determined;
}

void require_full_rank(const Decomposition& decomposition) {
  const auto in_state = [&](ComponentState state) {
    return variables_with(decomposition.jacobian(), [&](uint32_t variable, size_t component) {
      return state_of(decomposition, variable, component) == state;
    });
  };
  std::vector<std::string> causes;
  if (const std::vector<Member> members = in_state(ComponentState::undetermined); !members.empty())
    causes.push_back(fmt::format("the factors do not determine the variables of {}", name_variables(members)));
  if (decomposition.gauge().freedoms() > 0) {
    causes.push_back(fmt::format("{} free direction(s) move the variables of {}", decomposition.gauge().freedoms(),
                                 name_variables(in_state(ComponentState::in_gauge))));
  }
  if (!causes.empty()) fail(Fault::numeric, "gauge=none, but the Jacobian has lost rank: {}", join(causes, "; and "));
}

std::vector<Warning> find_doubts(const Decomposition& decomposition) {
  std::vector<Warning> warnings;
  for (const auto find : {find_weak_direction, find_doubtful_freedoms, find_spoiled_variances}) {
    if (std::optional<Warning> warning = find(decomposition)) warnings.push_back(std::move(*warning));
  }
  return warnings;
}

}  // namespace lsq
