import * as comlib from 'comlib';
import { Bridge } from 'comlib/bridge';
import { defineComponent } from 'comlib/component';
import { record } from 'comlib/recording';
import smoke from './smoke.cjs';

smoke(comlib, Bridge, defineComponent, record);
