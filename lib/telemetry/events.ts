// What a client shows of itself: the events of its diagnostics channels, and its statistics.

/** What the events of a call and of an attempt share. */
export interface RequestFacts {
  /** The client's name. */
  client: string
  endpoint: string
  method: string
  path: string
}

/** Published when an attempt gets its slot, and again, with the remaining fields, when it ends. */
export interface AttemptEvent extends RequestFacts {
  host: string
  /** 1 for the first attempt of a request. */
  attempt: number
  /** How many calls the attempt carries. It is more than 1 where calls were merged. */
  calls: number
  status?: number
  /** Why there was no reply. */
  error?: string
  /** True if the server may have seen the attempt. */
  sent?: boolean
  timings?: { queued: number; transfer: number }
}

/** Published when a call is made, and again, with the remaining fields, when it has its outcome. */
export interface CallEvent extends RequestFacts {
  /** The call's duration in ms, including its wait for a slot and its retries. */
  duration?: number
  /** The host of the last attempt, if there was one. */
  host?: string
  status?: number
  /** Set if it failed: a status such as '503', or a name such as 'Timeout', 'Aborted' or 'QueueFull'. */
  error?: string
  retries?: number
}

export interface HostStats {
  url: string
  /** Requests that have a slot. */
  inFlight: number
  /** A slow host is passed over while others are quicker. One that is down rests before its next try. */
  state: 'healthy' | 'slow' | 'down'
}

export interface ClientStats {
  name: string
  /** Requests that have a slot. Merged calls share one. */
  inFlight: number
  /** Calls that wait: for their lazy batch, for a slot, or for a retry. */
  queued: number
  /** Since the client was built: calls that succeeded or failed, and those that a full queue refused. */
  succeeded: number
  failed: number
  refused: number
  /** The calls that were sent to a node which holds their shard. */
  routed: number
  /** Why calls are not sent to their shards, where the client has met a reason. */
  whyNotRouted?: string
  hosts: HostStats[]
}
