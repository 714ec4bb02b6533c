#include "legato/live/input/arrival_clock.h"

#include <utility>

namespace legato::live {

Time ArrivalClock::jump_of(const Arrival& arrival) const {
  const Stream& stream = streams_[arrival.input];
  if (!arrival.stamp || !stream.stamp) return {};
  const Time step = *arrival.stamp - *stream.stamp;
  // A sensor that was silent comes back with a step that the other sensors or the wall clock have made too.
  const Time unexplained = step - std::max(Time(0), at(arrival.wall) - stream.received);
  return step < -kLeastJump || unexplained > kLeastJump ? step : Time(0);
}

// In a burst, as after a stall or in fast playback, one topic may deliver seconds of data before another's first
// message is taken. So a stamp may also be as early as the clock would be without what it has gained lately.
bool ArrivalClock::is_on_clock(Time own, Time wall) const {
  return own > std::min(now_, wall + leads_[0]) - kLeastJump && own < at(wall) + kLeastJump;
}

Arrival ArrivalClock::accept(Arrival arrival) {
  arrival.received = at(arrival.wall);
  if (arrival.wall - checked_ >= kLeastJump) {
    leads_ = {leads_[1], arrival.received - arrival.wall};
    checked_ = arrival.wall;
  }
  if (!arrival.stamp) return arrival;
  Stream& stream = streams_[arrival.input];
  if (!offset_) offset_ = arrival.received - *arrival.stamp;
  const Time own = *arrival.stamp + *offset_;
  if (!stream.stamp) stream.shares_clock = is_on_clock(own, arrival.wall);
  // Some drivers leave the stamp as it is.
  if (stream.shares_clock && arrival.stamp != stream.stamp) {
    arrival.received = own;
    if (own > now_) now_ = own, wall_at_now_ = arrival.wall;
  }
  stream.stamp = arrival.stamp;
  stream.received = arrival.received;
  return arrival;
}

void ArrivalClock::begin_timeline(Arrival first, std::vector<Arrival>& passed) {
  std::vector<Stream> old = std::exchange(streams_, std::vector<Stream>(streams_.size()));
  offset_.reset();
  passed.push_back(accept(std::move(first)));
  for (Stream& stream : old) {
    if (!stream.suspect) continue;
    stream.suspect->jump = {};
    passed.push_back(accept(std::move(*stream.suspect)));
  }
}

std::vector<Arrival> ArrivalClock::add(Arrival arrival, bool watched) {
  std::vector<Arrival> passed;
  if (std::optional<Arrival>& held = streams_[arrival.input].suspect) {
    Arrival suspect = std::move(*held);
    held.reset();
    const Time jump = jump_of(arrival);
    if (jump != Time(0) && (jump < Time(0)) == (suspect.jump < Time(0)) && arrival.stamp > suspect.stamp) {
      begin_timeline(std::move(suspect), passed);
    } else {
      suspect.jump = {};
      suspect.received = at(suspect.wall);
      passed.push_back(std::move(suspect));
    }
  }
  const Time jump = jump_of(arrival);
  if (jump != Time(0) && watched) {
    arrival.jump = jump;
    streams_[arrival.input].suspect = std::move(arrival);
    return passed;
  }
  // Any other sensor that jumps must not take the clock with it.
  if (jump != Time(0)) streams_[arrival.input] = {};
  passed.push_back(accept(std::move(arrival)));
  return passed;
}

}  // namespace legato::live
