const [FIRST, SECOND] = [Symbol(), Symbol()];

/**
 * Express gives each request and response a new prototype. From then on V8 gives each of them a hidden class of its own
 * with every property that is added, so none of its caches hits and the classes pile up in the old generation. Deleting a
 * property other than the newest makes the object a plain hash table, which is then much the quicker.
 */
export function useAsDictionary(object: object): void {
  const members = object as Record<symbol, unknown>;
  members[FIRST] = members[SECOND] = undefined;
  Reflect.deleteProperty(object, SECOND);
}
