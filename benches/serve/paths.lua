-- Has wrk request, in turn, the paths in a file, and print its totals on one line.

local requests, last = {}, 0

function init(arguments)
  for path in io.lines(arguments[1]) do
    requests[#requests + 1] = wrk.format("GET", path)
  end
end

function request()
  last = last % #requests + 1
  return requests[last]
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print(string.format("totals %.0f %.0f %.0f %.0f %.0f %.0f", summary.requests, failed, summary.bytes,
    summary.duration, latency:percentile(50), latency:percentile(99)))
end
