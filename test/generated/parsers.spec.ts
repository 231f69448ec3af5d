import { explainer } from './explainer';
import { paths } from './paths';
import { settings } from './settings';
import { subprocess } from './subprocess';
import { tokens } from './tokens';

describe('tokens', tokens);
describe('settings', settings);
describe('paths', paths);
describe('the explainer', explainer);
describe('subprocesses', subprocess);
