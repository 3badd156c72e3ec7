// What a search returns, as it follows from the request.

import type * as T from '../../generated/types'
import type { Chosen, ValueAt } from './fields'

type Plain<Value> = { [Key in keyof Value]: Value[Key] } & {}
/** The value under one of these keys, or `Otherwise`. */
export type At<Given, Key, Otherwise = never> = [Key & keyof Given] extends [never]
  ? Otherwise
  : Given[Key & keyof Given]

type Listed<Document, Path> = [Path] extends [never]
  ? Document
  : string extends Path
    ? Partial<Document>
    : [Extract<Path, `${string}*${string}`>] extends [never]
      ? Chosen<Document, Path>
      : Partial<Document>
type Paths<List> = List extends readonly (infer Path)[]
  ? Paths<Path>
  : List extends `${infer Path},${infer Rest}`
    ? Path | Paths<Rest>
    : Extract<List, string>
type Without<Document, Path> = [Path] extends [never]
  ? Document
  : [Path] extends [keyof Document]
    ? Omit<Document, Path>
    : Partial<Document>

/** A hit's `_source`, as far as the request chooses it. */
export type SourceOf<Given, Document, Choice = At<Given, '_source', true>> = Choice extends false
  ? { _source?: undefined }
  : {
      _source: Without<
        Listed<Document, Paths<Choice | At<Choice, 'includes'> | At<Given, '_source_includes'>>>,
        Paths<At<Choice, 'excludes'> | At<Given, '_source_excludes'>>
      >
    }

export type HitOf<Given, Document> = Omit<T.SearchHit, '_source' | '_id'> & {
  _id: string
} & SourceOf<Given, Document>
type Hits<Given, Document> = Omit<T.SearchHitsMetadata, 'hits'> & { hits: HitOf<Given, Document>[] }

/** Booleans and dates come as numbers, with a `key_as_string` beside them. */
type KeyOf<
  Settings,
  Document,
  Value = ValueAt<Document, At<Settings, 'field', unknown>>,
> = unknown extends Value
  ? string | number
  : Value extends string
    ? string
    : Value extends bigint
      ? number | bigint
      : number

type SourceKey<Source, Document, Settings = Source[keyof Source]> =
  | (Source extends { terms: unknown }
      ? KeyOf<Settings, Document>
      : Source extends { histogram: unknown }
        ? number
        : Settings extends { format: string }
          ? string
          : Source extends { date_histogram: unknown }
            ? number
            : string)
  | (Settings extends { missing_bucket: true } ? null : never)
type CompositeKey<Settings, Document> = {
  [Source in Extract<
    At<Settings, 'sources'>,
    readonly object[]
  >[number] as keyof Source]: SourceKey<Source[keyof Source], Document>
}

type Buckets<Settings, Bucket> = {
  buckets: Settings extends { keyed: true } ? Record<string, Bucket> : Bucket[]
}
type Ranges<Settings, Bucket, Bound> = Settings extends { keyed: true }
  ? {
      buckets: Record<
        At<Settings, 'ranges'> extends readonly { key: infer Key extends string }[] ? Key : string,
        Bucket & Bound
      >
    }
  : { buckets: (Bucket & Bound & { key: string })[] }
type Filters<Settings, Bucket, Named = At<Settings, 'filters'>> = Named extends readonly unknown[]
  ? Bucket[]
  : Settings extends { keyed: false }
    ? (Bucket & { key: string })[]
    : Record<
        | keyof Named
        | (Settings extends { other_bucket_key: infer Key extends string }
            ? Key
            : Settings extends { other_bucket: true }
              ? '_other_'
              : never),
        Bucket
      >
type Percentiles<Settings> = {
  values: Settings extends { keyed: false }
    ? { key: number; value: number | null }[]
    : Record<string, number | null>
}
type Terms<Bucket> = {
  buckets: Bucket[]
  doc_count_error_upper_bound: number
  sum_other_doc_count: number
}
/** These need earlier buckets, so the first ones lack them. */
type Stepwise = 'derivative' | 'serial_diff' | 'moving_fn'
type Metric = T.AggregationsSingleMetricAggregateBase

/** The result for each kind of aggregation. `Bucket` has the count and the inner results. */
interface Results<Settings, Bucket, Document, Hit>
  extends Record<
      | 'avg'
      | 'min'
      | 'max'
      | 'weighted_avg'
      | 'median_absolute_deviation'
      | 'avg_bucket'
      | 'sum_bucket'
      | 'bucket_script'
      | 'cumulative_sum',
      Metric
    >,
    Record<'sum' | 'cardinality' | 'value_count', { value: number; value_as_string?: string }>,
    Record<Stepwise, Metric>,
    Record<'min_bucket' | 'max_bucket', Metric & { keys: string[] }>,
    Record<'stats' | 'stats_bucket', T.AggregationsStatsAggregate>,
    Record<'extended_stats' | 'extended_stats_bucket', T.AggregationsExtendedStatsAggregate>,
    Record<'percentiles' | 'percentile_ranks' | 'percentiles_bucket', Percentiles<Settings>>,
    Record<
      | 'filter'
      | 'nested'
      | 'reverse_nested'
      | 'global'
      | 'missing'
      | 'sampler'
      | 'diversified_sampler',
      Bucket
    > {
  top_hits: { hits: Hits<Settings, Hit> }
  terms: Terms<Bucket & { key: KeyOf<Settings, Document>; key_as_string?: string }>
  multi_terms: Terms<Bucket & { key: (string | number)[]; key_as_string: string }>
  rare_terms: { buckets: (Bucket & { key: KeyOf<Settings, Document> })[] }
  significant_terms: {
    doc_count: number
    bg_count: number
    buckets: (Bucket & { key: KeyOf<Settings, Document>; score: number; bg_count: number })[]
  }
  histogram: Buckets<Settings, Bucket & { key: number; key_as_string?: string }>
  date_histogram: Buckets<Settings, Bucket & { key: number; key_as_string: string }>
  auto_date_histogram: {
    interval: string
    buckets: (Bucket & { key: number; key_as_string: string })[]
  }
  range: Ranges<Settings, Bucket, { from?: number; to?: number }>
  date_range: Ranges<
    Settings,
    Bucket,
    { from?: number; to?: number; from_as_string?: string; to_as_string?: string }
  >
  filters: { buckets: Filters<Settings, Bucket> }
  composite: {
    after_key?: CompositeKey<Settings, Document>
    buckets: (Bucket & { key: CompositeKey<Settings, Document> })[]
  }
}

type Kinds = keyof Results<0, 0, 0, 0>

/** Below `nested`, fields keep their whole paths, but each `Hit` is an inner object. */
type Result<Given, Document, Hit, Kind = keyof Given & Kinds> = [Kind] extends [never]
  ? T.AggregationsAggregate
  : 'avg' | 'terms' extends Kind
    ? T.AggregationsAggregate
    : Results<
        At<Given, Kind>,
        BucketOf<
          Given,
          Document,
          Given extends { nested: { path: infer Path } }
            ? ValueAt<Document, Path>
            : Given extends { reverse_nested: object }
              ? Document
              : Hit
        >,
        Document,
        Hit
      >[Kind & Kinds]

type NamesOf<Asked, Kind> = {
  [Name in keyof Asked]: keyof Asked[Name] & Kind extends never ? never : Name
}[keyof Asked]

type BucketOf<
  Given,
  Document,
  Hit,
  Asked = At<Given, 'aggs' | 'aggregations', object>,
  Inner = ResultsOf<Asked, Document, Hit>,
> = Plain<{ doc_count: number } & Omit<Inner, NamesOf<Asked, Stepwise>> & Partial<Inner>>

/** `bucket_selector` and `bucket_sort` only choose their parent's buckets. */
type ResultsOf<Asked, Document, Hit = Document> = {
  -readonly [Name in keyof Asked as Asked[Name] extends
    | { bucket_selector: object }
    | { bucket_sort: object }
    ? never
    : Name]: Result<Asked[Name], Document, Hit>
}

export type SearchResultOf<Given, Document, Asked = At<Given, 'aggs' | 'aggregations'>> = Omit<
  T.SearchResponse<Document>,
  'hits' | 'aggregations'
> & { hits: Hits<Given, Document> } & ([Asked] extends [never]
    ? { aggregations?: undefined }
    : undefined extends Asked
      ? Pick<T.SearchResponse, 'aggregations'>
      : { aggregations: ResultsOf<Asked, Document> })
