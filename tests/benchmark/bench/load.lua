-- For wrk. load.py puts `workloads` and `pause_ms` above this. "@" stands for a random number.

wrk.headers["Accept"] = "application/json"

function request()
  local w = workloads[math.random(#workloads)]
  local target = w.path:gsub("@", math.random(w.low, w.high))
  wrk.headers["Content-Type"] = w.body and "application/json"
  return wrk.format(w.method, target, nil, w.body and (w.body:gsub("@", math.random(1000000))))
end

if pause_ms > 0 then
  function delay() return pause_ms end
end

function done(summary, latency)
  local e = summary.errors
  print(string.format('{"requests":%d,"us":%d,"bytes":%d,"p99_us":%d,"errors":%d}',
    summary.requests, summary.duration, summary.bytes, latency:percentile(99),
    e.status + e.connect + e.read + e.write + e.timeout))
end
