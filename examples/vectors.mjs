// Indexes embeddings as Float32Arrays and searches them, on Elasticsearch 8 or later.
import { ClientBuilder } from 'elasticsearch-futures'

const client = ClientBuilder.create().build().promises
const index = 'example-vectors'
const dims = 26

/** Stands in for a model: it counts the letters. @param {string} text */
function embed(text) {
  const vector = new Float32Array(dims)
  for (const letter of text.toLowerCase().match(/[a-z]/g) ?? [])
    vector[letter.charCodeAt(0) - 97] += 1 / text.length
  return vector
}

await client.indices.create({
  index,
  mappings: { properties: { vector: { type: 'dense_vector', dims, similarity: 'cosine' } } },
})
try {
  const titles = ['Emma', 'Kim', 'Ulysses', 'The Sea-Wolf']
  await client.helpers.bulk({
    index,
    datasource: titles.map((title) => ({ title, vector: embed(title) })),
    refreshOnCompletion: index,
  })
  const { hits } = await client.search({
    index,
    knn: { field: 'vector', query_vector: embed('sea wolves'), k: 1, num_candidates: 10 },
    _source: ['title'],
  })
  console.log(hits.hits[0]._source)
} finally {
  await client.indices.delete({ index })
}
