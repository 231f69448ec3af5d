import Sequencer from '@jest/test-sequencer';

/** Short files that take long. With no timings from an earlier run, jest goes by size and would leave them for last. */
const SLOW = /faults\.spec|generated\/demo|restart|separate-processes|rotation|routes|algorithms|commands|model\.spec/;

export default class SlowestFirst extends Sequencer {
  async sort(tests) {
    const sorted = await super.sort(tests);
    return [...sorted.filter(({ path }) => SLOW.test(path)), ...sorted.filter(({ path }) => !SLOW.test(path))];
  }
}
