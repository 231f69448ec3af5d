import process from 'node:process';

/** Sets this process's clock back by so much, and gives what undoes that. The clock still runs. */
export function setClockBack(ms) {
  const RealDate = Date;
  const now = () => RealDate.now() - ms;
  globalThis.Date = new Proxy(RealDate, {
    construct: (target, args, made) => Reflect.construct(target, args.length > 0 ? args : [now()], made),
    get: (target, key) => (key === 'now' ? now : target[key]),
  });
  return () => (globalThis.Date = RealDate);
}

// As the preload of a server.
if (process.env.CLOCK_BACK_MS) setClockBack(Number(process.env.CLOCK_BACK_MS));
