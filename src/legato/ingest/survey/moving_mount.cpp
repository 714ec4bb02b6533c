#include "legato/ingest/survey/survey.h"

namespace legato::ingest {

void survey_mount(const io::Source& source, Plan& plan) {
  if (plan.imus.empty() || !plan.options.follow_tf) return;
  MountStream mount;
  for (size_t lidar = 0; lidar <= plan.other_lidars.size(); ++lidar) {
    const std::vector<std::string> frames =
        plan.frames.chain(plan.imus[0].frame, lidar == 0 ? plan.lidar.frame : plan.other_lidars[lidar - 1].frame);
    std::vector<MountStream::Hop>& chain = mount.chains.emplace_back();
    for (size_t i = 1; i < frames.size(); ++i) {
      MountStream::Hop& hop = chain.emplace_back(MountStream::Hop{*plan.frames.a_from_b(frames[i - 1], frames[i]), {}});
      const Frames::Streamed* link = plan.frames.streamed_between(frames[i - 1], frames[i]);
      if (!link || (!mount.links.empty() && link->topic != mount.links[0].topic)) continue;
      const auto is_it = [&](const Frames::Streamed& known) { return known.is(link->first); };
      hop.link = std::ranges::find_if(mount.links, is_it) - mount.links.begin();
      hop.upward = link->first.child == frames[i - 1];
      if (hop.link == mount.links.size()) mount.links.push_back(*link);
    }
  }
  if (mount.links.empty()) return;
  const Frames::Streamed& link = *std::ranges::max_element(mount.links, {}, &Frames::Streamed::changed);
  mount.topic = link.topic;
  mount.name = source.topics[link.topic].name;
  mount.frame = link.first.child;
  mount.period = link.period;
  mount.use_receive_times = link.period == 0 || std::ranges::count(plan.options.use_receive_times, mount.name) > 0;
  mount.stamps = mount.use_receive_times ? link.received : link.stamps;
  mount.received = link.received;
  plan.mount = std::move(mount);
}

}  // namespace legato::ingest
