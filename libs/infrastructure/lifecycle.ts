/** Where the process is in its life. */
export class Lifecycle {
  /** Set while the roles of one process start in turn. A later one answers 503 until then, so background calls wait. */
  starting = false;

  /** Set once a stop has begun, while requests under way are given time to finish. */
  draining = false;
}
