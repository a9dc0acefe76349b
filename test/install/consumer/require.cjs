const { Bridge } = require('comlib/bridge');
const { defineComponent } = require('comlib/component');
const { record } = require('comlib/recording');

require('./smoke.cjs')(require('comlib'), Bridge, defineComponent, record);
