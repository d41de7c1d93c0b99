/** The fields that a run adds to its job's hash, and that therefore go when the job does. */
export const FIELDS = {
  /** Followed by its number. */
  entry: 'pw:',
  outcome: 'pw:outcome',
  cancelled: 'pw:cancelled',
  /** How often workers that cannot take the run have offered it to others. */
  offers: 'pw:offers',
  /** BullMQ's count of its lost workers when it was last given a process to itself. */
  alone: 'pw:alone',
} as const;

/** An id that a caller gives could name any of BullMQ's own keys. */
const IS_JOB = `
  local function isJob(key)
    return redis.call('TYPE', key).ok == 'hash'
      and redis.call('HEXISTS', key, 'data') == 1 and redis.call('HEXISTS', key, 'timestamp') == 1
  end`;

const DECODE = `
  local function decode(text)
    local ok, value = pcall(cjson.decode, text or '')
    return ok and type(value) == 'table' and value or {}
  end`;

const EXPIRY = `${DECODE}
  local function keepMsOf(key)
    local keep = decode(redis.call('HGET', key, 'opts')).removeOnComplete
    return type(keep) == 'table' and type(keep.age) == 'number' and math.floor(keep.age * 1000 + 0.5)
  end
  local function hasExpired(key, now)
    local finishedOn = redis.call('HGET', key, 'finishedOn')
    local keepMs = finishedOn and redis.call('HEXISTS', key, 'returnvalue') == 1 and keepMsOf(key)
    return keepMs and tonumber(finishedOn) + keepMs <= tonumber(now)
  end
  local function remove(completed, key, id)
    redis.call('DEL', key, key .. ':logs', key .. ':dependencies', key .. ':processed')
    redis.call('ZREM', completed, id)
  end`;

const DROP_ENTRIES = `
  local function dropEntries(key, number)
    while redis.call('HDEL', key, '${FIELDS.entry}' .. number) == 1 do number = number + 1 end
  end`;

export const SCRIPTS = {
  /**
   * Keys: the jobs. The argument has for each: the token, the number of the first entry to drop or -1, a count, and so
   * many fields and values, each ended by a NUL, which JSON never holds. Gives for each 0 if the lock is lost, 2 if the
   * run is cancelled, and else 1.
   * BullMQ's `updateProgress` does not look at the lock, so a worker that had lost a run could overwrite its successor.
   */
  saveRuns: `${DROP_ENTRIES}
    local call, read, text, at = redis.call, struct.unpack, ARGV[1], 1
    local locks, answers = {}, {}
    for i, key in ipairs(KEYS) do locks[i] = key .. ':lock' end
    local tokens = call('MGET', unpack(locks))
    for i, key in ipairs(KEYS) do
      local fields, token, dropFrom, count = {}
      token, dropFrom, count, at = read('sss', text, at)
      for n = 1, count, 2 do fields[n], fields[n + 1], at = read('ss', text, at) end
      answers[i] = 0
      if tokens[i] == token then
        for from = 1, count, 1000 do call('HSET', key, unpack(fields, from, math.min(from + 999, count))) end
        if dropFrom ~= '-1' then dropEntries(key, tonumber(dropFrom)) end
        answers[i] = 1 + call('HEXISTS', key, '${FIELDS.cancelled}')
      end
    end
    return answers`,

  /** Keys: the job. Arguments: the time. Gives its fields, or none. */
  readRun: `${IS_JOB}${EXPIRY}
    if not isJob(KEYS[1]) or hasExpired(KEYS[1], ARGV[1]) then return {} end
    return redis.call('HGETALL', KEYS[1])`,

  /** Keys: the job. Gives 1 if it is there and has not ended. */
  isRunPending: `${IS_JOB}
    return isJob(KEYS[1]) and 1 - redis.call('HEXISTS', KEYS[1], 'finishedOn') or 0`,

  /** Keys: the job and the completed set. Arguments: the id and the time. Gives the name of its class, if it is kept. */
  nameOfRun: `${EXPIRY}
    if hasExpired(KEYS[1], ARGV[2]) then remove(KEYS[2], KEYS[1], ARGV[1]) end
    return redis.call('HGET', KEYS[1], 'name')`,

  /**
   * Keys: the completed set. Arguments: the prefix of jobs, the time, and a span of end times, without its start.
   * Removes the expired runs of a batch. Gives the end time that it has come to, and each keepMs of the others.
   */
  sweepRuns: `${EXPIRY}
    local after = '(' .. ARGV[3]
    local upTo = redis.call('ZRANGEBYSCORE', KEYS[1], after, ARGV[4], 'WITHSCORES', 'LIMIT', 200, 1)[2] or ARGV[4]
    local answer, met = { upTo }, {}
    for _, id in ipairs(redis.call('ZRANGEBYSCORE', KEYS[1], after, upTo)) do
      local key = ARGV[1] .. id
      if redis.call('EXISTS', key) == 0 or hasExpired(key, ARGV[2]) then
        remove(KEYS[1], key, id)
      else
        local keepMs = keepMsOf(key)
        if keepMs and not met[keepMs] then
          met[keepMs] = true
          answer[#answer + 1] = keepMs
        end
      end
    end
    return answer`,

  /**
   * Keys: the job and the failed set. Arguments: the id, and perhaps a checkpoint to begin anew with. Only if the job
   * is in the failed set, where no worker has it: forgets its lost workers and its offers. Gives 1 if so.
   */
  rearmRun: `${DROP_ENTRIES}
    if not redis.call('ZSCORE', KEYS[2], ARGV[1]) then return 0 end
    redis.call('HSET', KEYS[1], 'stc', 0, 'ats', redis.call('HGET', KEYS[1], 'atm') or 0)
    redis.call('HDEL', KEYS[1], '${FIELDS.offers}', '${FIELDS.alone}')
    if ARGV[2] then
      redis.call('HSET', KEYS[1], 'progress', ARGV[2])
      redis.call('HDEL', KEYS[1], '${FIELDS.cancelled}')
      dropEntries(KEYS[1], 0)
    end
    return 1`,

  /**
   * Keys: the job and the failed set. Arguments: the id, the time, and an empty checkpoint. A worker looks for the mark
   * only in a job that has progress, so one that has none gets that.
   */
  cancelRun: `${IS_JOB}${EXPIRY}
    if not isJob(KEYS[1]) or hasExpired(KEYS[1], ARGV[2]) then return 'none' end
    local progress = decode(redis.call('HGET', KEYS[1], 'progress'))
    local failed = redis.call('ZSCORE', KEYS[2], ARGV[1])
    if failed then
      local undone = progress.finished and progress.finished.how ~= 'stuck'
      if undone or (progress.ending and progress.ending.finishedAfter) then return 'ended' end
    elseif progress.sealed or redis.call('HEXISTS', KEYS[1], 'finishedOn') == 1 then
      return 'ended'
    end
    redis.call('HSET', KEYS[1], '${FIELDS.cancelled}', 1)
    redis.call('HSETNX', KEYS[1], 'progress', ARGV[3])
    return failed and 'failed' or 'pending'`,
} as const;
