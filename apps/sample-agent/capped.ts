const MAX_BYTES = 8 * 1024 * 1024;

/** The same answer, whose body fails before it can fill this app's memory. */
export function capped(response: Response): Response {
  let size = 0;
  const counter = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, stream) {
      if ((size += chunk.length) > MAX_BYTES) throw new RangeError(`its answer is larger than ${MAX_BYTES} bytes`);
      stream.enqueue(chunk);
    },
  });
  return response.body ? new Response(response.body.pipeThrough(counter), response) : response;
}
